// The panel beside the map when nothing is selected: warnings, the sensors, the calibration and the outliers.

import { showCalibration } from "./calibration.js";
import { badge, byId, el, linkButton, pagedTable, setChildren } from "./dom.js";
import { clockTime, whole } from "./format.js";
import { nodeButton } from "./node-details.js";
import { warningCard } from "./warnings.js";

const URGENCY = { unlocated: 0, ambiguous: 1, ok: 2, anchor: 3 };

export function showOverview(scene, actions) {
  setChildren(byId("warnings"), scene.result.warnings.map((warning) => warningCard(scene, warning, actions)));
  showCalibration(scene, actions);
  showOutliers(scene, actions);

  const { nodes } = scene;
  const doubt = (node) => node.radius_95 ?? Number.MAX_VALUE;
  const leastSureFirst = [...nodes.keys()].sort(
    (a, b) => URGENCY[nodes[a].status] - URGENCY[nodes[b].status] || doubt(nodes[b]) - doubt(nodes[a]),
  );
  const search = byId("search");
  search.value = "";
  search.oninput = () => showNodes(scene, matching(scene, leastSureFirst, search.value), actions);
  search.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    byId("nodes").querySelector("button")?.click();
  };
  search.oninput();
}

/** Every sensor for no text; otherwise the nodes whose id holds it, an exact match first. */
function matching({ nodes }, order, text) {
  const wanted = text.trim().toLowerCase();
  if (!wanted) return order.filter((node) => nodes[node].status !== "anchor");
  const found = order.filter((node) => nodes[node].id.toLowerCase().includes(wanted));
  return found.sort((a, b) => nodes[a].id.length - nodes[b].id.length);
}

function showNodes(scene, found, actions) {
  const cells = (node) => {
    const { status, radius_95: radius, horizontal_radius_95: onPlan } = scene.nodes[node];
    const reach = [scene.brief(radius), onPlan != null && el("small", { class: "hint" }, `${scene.brief(onPlan)} on the plan`)];
    return [nodeButton(scene, node, actions), badge(status), reach];
  };
  const table = pagedTable(["Least sure first", "Status", "95% radius"], found, cells, 8);
  setChildren(byId("nodes"), found.length ? table : el("p", { class: "hint" }, "No node has that in its id."));
}

function showOutliers(scene, actions) {
  const { outliers } = scene.result;
  const cells = (number) => {
    const { from, to, reference, event, time } = outliers[number];
    const [kind, reads] = scene.outliers[number];
    const about = [
      kind,
      reference != null && [" against ", el("bdi", {}, reference)],
      event != null && [" of ", el("bdi", {}, event)],
      time != null && ` at ${clockTime(time, scene.end - scene.start)}`,
    ];
    const name = el("span", {}, el("bdi", {}, from), " to ", el("bdi", {}, to), el("small", { class: "hint" }, about));
    return [linkButton(() => spotlight(scene, outliers[number], actions), name), el("span", { class: "set-aside" }, reads)];
  };
  setChildren(
    byId("outliers"),
    outliers.length > 0 && [
      el("h3", {}, `Readings set aside (${whole(outliers.length)})`),
      el("p", { class: "hint" }, "These disagree with the rest. One that reads long or late is often blocked by a wall."),
      pagedTable(["Reading", "Reads"], [...outliers.keys()], cells, 5),
    ],
  );
}

function spotlight(scene, { from, to, kind, time }, actions) {
  const [first, second] = [from, to].map((id) => scene.numbers.get(id));
  const isAngle = kind === "bearing" || kind === "elevation";
  const links = isAngle ? [] : scene.linksOf(first).filter((link) => scene.endsOf(link).includes(second));
  const rays = isAngle ? scene.raysOf(first).filter((ray) => scene.endsOfRay(ray)[1] === second) : [];
  if (time != null) actions.seek(time);
  actions.spotlight([first, second], links, rays);
}
