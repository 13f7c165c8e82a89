// The panel beside the map for one node: where it is, how sure that is, and its links.

import { badge, byId, el, linkButton, pagedTable, setChildren } from "./dom.js";
import { fixed, significant, whole, withUnit } from "./format.js";
import { markerSymbol } from "./map/symbols.js";
import { NOT_FITTED, SET_ASIDE } from "./scene.js";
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
  setChildren(
    byId("details"),
    linkButton(actions.close, "← All sensors"),
    el("div", { class: "row" }, el("h3", { tabindex: -1 }, el("bdi", {}, node.id)), badge(node.status)),
    el("p", { class: "hint" }, meaning(node)),
    el("dl", {}, facts(scene, node).map(([term, value]) => [el("dt", {}, term), el("dd", {}, value)])),
    warnings.map((warning) => warningCard(scene, warning)),
    el("h3", {}, `Links (${whole(links.length)})`),
    links.length > 0 && pagedTable(["To", "Measured", "Reads"], links, cells, 30),
  );
}

export function nodeButton(scene, node, actions) {
  const { id, status } = scene.nodes[node];
  return linkButton(() => actions.open(node), markerSymbol(status), el("bdi", {}, id));
}

/** How a link's reading compares with its length on the map. */
export function misfit(scene, link) {
  const [grade, residual] = [scene.links.grades[link], scene.links.residuals[link]];
  if (grade === NOT_FITTED || residual === null) return "–";
  const size = scene.figure(Math.abs(residual));
  const direction = residual < 0 ? "long" : "short";
  const text = Number(size) === 0 ? "as mapped" : `${withUnit(size, scene.unit)} ${direction}`;
  return grade === SET_ASIDE ? el("span", { class: "set-aside" }, text) : text;
}

function measured(scene, link) {
  const readings = scene.links.readings[link];
  const length = withUnit(scene.figure(scene.links.measured[link]), scene.unit);
  return [length, readings > 1 && el("small", { class: "hint" }, `median of ${whole(readings)}`)];
}

function meaning({ status, alternatives, radius_95: radius }) {
  if (status === "anchor") return "Its position was given, not solved.";
  if (status === "unlocated") return "No chain of usable links joins it to an anchor. Add a range to a located node.";
  if (status === "ambiguous") {
    const doubt = alternatives.length ? "Another place fits its ranges about as well." : "Its ranges do not pin it down.";
    return `${doubt} Don't rely on this position. A range to another node, off to one side, can settle it.`;
  }
  if (radius === null) return "One place fits its ranges best, but there are too few to say how closely.";
  return "One place fits its ranges. The true position is within the radius 95 times in 100.";
}

function facts(scene, node) {
  if (!node.position) return [];
  const place = (position) => withUnit(position.map((value) => scene.figure(value)).join(", "), scene.unit);
  const rows = [[scene.axes.slice(0, scene.dimension).join(", "), place(node.position)]];
  if (node.lat != null) rows.push(["Latitude", `${fixed(node.lat, 7)}°`], ["Longitude", `${fixed(node.lon, 7)}°`]);
  if (node.alt != null) rows.push(["Altitude", `${scene.figure(node.alt)} m`]);
  if (node.radius_95 != null) rows.push(["95% radius", withUnit(significant(node.radius_95), scene.unit)]);
  return [...rows, ...node.alternatives.map((position) => ["Or at", place(position)])];
}
