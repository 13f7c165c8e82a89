// The panel beside the map for one node: where it is, how sure that is, and its links.

import { badge, byId, el, factList, linkButton, pagedTable, setChildren } from "./dom.js";
import { clockTime, counted, fixed, whole, withUnit } from "./format.js";
import { markerSymbol } from "./map/symbols.js";
import { MOVING, SET_ASIDE } from "./scene.js";
import { warningCard } from "./warnings.js";

export function showDetails(scene, number, actions) {
  const node = scene.nodes[number];
  const { grades, residuals } = scene.links;
  const links = scene.linksOf(number).sort((a, b) => Math.abs(residuals[b]) - Math.abs(residuals[a]));
  const warnings = scene.result.warnings.filter((warning) => warning.nodes.includes(node.id));
  const cells = (link) => {
    const other = scene.endsOf(link).find((end) => end !== number);
    const note = grades[link] === SET_ASIDE && el("small", { class: "set-aside" }, "set aside");
    return [nodeButton(scene, other, actions), measured(scene, link), [misfit(scene, link), note]];
  };
  const [track, rays] = [scene.tracks.get(number), scene.raysOf(number)];
  setChildren(
    byId("details"),
    linkButton(actions.close, "← All sensors"),
    el("div", { class: "row" }, el("h3", { tabindex: -1 }, el("bdi", {}, node.id)), badge(node.status)),
    el("p", { class: "hint" }, track && "It moves, and this is its latest point. ", meaning(node)),
    factList([...facts(scene, node), ...calibrationOf(scene, node)]),
    warnings.map((warning) => warningCard(scene, warning)),
    track && [el("h3", {}, "Track"), factList(Object.entries(track.facts))],
    rays.length > 0 && [
      el("h3", {}, `Bearings (${whole(rays.length)})`),
      pagedTable(["Node", "Bearing", "Reads"], rays, (ray) => rayCells(scene, ray, number, actions), 30),
    ],
    (links.length > 0 || rays.length === 0) && el("h3", {}, `Links (${whole(links.length)})`),
    links.length > 0 && pagedTable(["To", "Measured", "Reads"], links, cells, 30),
  );
}

export function nodeButton(scene, node, actions) {
  const { id, status } = scene.nodes[node];
  return linkButton(() => actions.open(node), markerSymbol(status), el("bdi", {}, id));
}

/** How a link's reading compares with its length on the map. */
function misfit(scene, link) {
  const [grade, residual] = [scene.links.grades[link], scene.links.residuals[link]];
  if (residual === null) return "–";
  const size = scene.figure(Math.abs(residual));
  const direction = residual < 0 ? "long" : "short";
  const text = Number(size) === 0 ? "as mapped" : `${withUnit(size, scene.unit)} ${direction}`;
  return grade === SET_ASIDE ? el("span", { class: "set-aside" }, text) : text;
}

function measured(scene, link) {
  const readings = scene.links.readings[link];
  if (scene.links.grades[link] === MOVING) return counted(readings, "reading");
  if (scene.links.measured[link] === null) return counted(readings, "timing");
  const length = withUnit(scene.figure(scene.links.measured[link]), scene.unit);
  return [length, readings > 1 && el("small", { class: "hint" }, `median of ${whole(readings)}`)];
}

function rayCells(scene, ray, node, actions) {
  const { bearings, residuals, readings, set_aside: setAside } = scene.rays;
  const [observer, target] = scene.endsOfRay(ray);
  const [way, other] = observer === node ? ["to ", target] : ["from ", observer];
  const isLatest = scene.tracks.has(observer) || scene.tracks.has(target);
  const count = readings[ray] > 1 && `${isLatest ? "latest" : "median"} of ${whole(readings[ray])}`;
  const size = residuals[ray] === null ? null : fixed(Math.abs(residuals[ray]), 1);
  const reads = size === null ? "–" : Number(size) === 0 ? "as mapped" : `${size}° ${residuals[ray] < 0 ? "right" : "left"}`;
  return [
    linkButton(() => actions.open(other), el("span", { class: "hint" }, way), el("bdi", {}, scene.nodes[other].id)),
    [`${fixed(bearings[ray], 1)}°`, count && el("small", { class: "hint" }, count)],
    setAside[ray] ? el("span", { class: "set-aside" }, reads, el("small", {}, "set aside")) : reads,
  ];
}

function meaning({ status, alternatives, moved, radius_95: radius, horizontal_radius_95: onPlan }) {
  if (moved != null) return "It was moved from where it was said to be, to fit the readings.";
  if (status === "anchor") return "Its position was given, not solved.";
  if (status === "unlocated") return "No chain of usable links joins it to an anchor. Add a range to a located node.";
  if (status === "ambiguous" && onPlan != null) {
    return "Its place on the plan can be used, but its height is in doubt. A known height or a ceiling can settle it.";
  }
  if (status === "ambiguous") {
    const doubt = alternatives.length ? "Another place fits its readings about as well." : "Its readings do not pin it down.";
    return `${doubt} Don't rely on this position. A range to another node, off to one side, can settle it.`;
  }
  if (radius === null) return "One place fits its readings best, but there are too few to say how closely.";
  return "One place fits its readings. The true position is within the radius 95 times in 100.";
}

function facts(scene, node) {
  if (!node.position) return [];
  const place = (position) => withUnit(position.map((value) => scene.figure(value)).join(", "), scene.unit);
  const rows = [[scene.axes.slice(0, scene.dimension).join(", "), place(node.position)]];
  if (node.lat != null) rows.push(["Latitude", `${fixed(node.lat, 7)}°`], ["Longitude", `${fixed(node.lon, 7)}°`]);
  if (node.alt != null) rows.push(["Altitude", `${scene.figure(node.alt)} m`]);
  if (node.time != null) rows.push(["Time", clockTime(node.time, scene.end - scene.start)]);
  if (node.stated) rows.push(["Said to be at", place(node.stated)]);
  const lengths = { Moved: node.moved, "95% radius": node.radius_95, "95% radius on the plan": node.horizontal_radius_95 };
  for (const [name, length] of Object.entries(lengths)) {
    if (length != null) rows.push([name, scene.brief(length)]);
  }
  return [...rows, ...node.alternatives.map((position) => ["Or at", place(position)])];
}

/** The node's own row of each table of the calibration, whose titles are plurals. */
function calibrationOf(scene, node) {
  return Object.entries(scene.calibration.devices).flatMap(([title, terms]) =>
    terms.filter(([id]) => id === node.id).map(([, text]) => [title.replace(/s$/, ""), text]),
  );
}
