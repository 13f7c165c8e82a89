// The panel beside the map when nothing is selected: warnings, the sensors, and the links that were set aside.

import { badge, byId, el, linkButton, pagedTable, setChildren } from "./dom.js";
import { significant, whole, withUnit } from "./format.js";
import { misfit, nodeButton } from "./node-details.js";
import { SET_ASIDE } from "./scene.js";
import { warningCard } from "./warnings.js";

const URGENCY = { unlocated: 0, ambiguous: 1, ok: 2, anchor: 3 };

export function showOverview(scene, actions) {
  setChildren(byId("warnings"), scene.result.warnings.map((warning) => warningCard(scene, warning, actions)));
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
    const { status, radius_95: radius } = scene.nodes[node];
    const reach = radius == null ? "–" : withUnit(significant(radius), scene.unit);
    return [nodeButton(scene, node, actions), badge(status), reach];
  };
  const table = pagedTable(["Least sure first", "Status", "95% radius"], found, cells, 8);
  setChildren(byId("nodes"), found.length ? table : el("p", { class: "hint" }, "No node has that in its id."));
}

function showOutliers(scene, actions) {
  const { grades, residuals } = scene.links;
  const links = [...grades.keys()].filter((link) => grades[link] === SET_ASIDE);
  links.sort((a, b) => Math.abs(residuals[b]) - Math.abs(residuals[a]));
  const cells = (link) => {
    const ends = scene.endsOf(link);
    const [from, to] = ends.map((node) => el("bdi", {}, scene.nodes[node].id));
    return [linkButton(() => actions.spotlight(ends, [link]), el("span", {}, from, " to ", to)), misfit(scene, link)];
  };
  setChildren(
    byId("outliers"),
    links.length > 0 && [
      el("h3", {}, `Links set aside (${whole(links.length)})`),
      el("p", { class: "hint" }, "These disagree with the rest. One that reads long is often blocked by a wall."),
      pagedTable(["Link", "Reads"], links, cells, 5),
    ],
  );
}
