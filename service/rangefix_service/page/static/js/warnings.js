// A warning, with the nodes that it concerns.

import { el, linkButton, prose } from "./dom.js";
import { humanised } from "./format.js";

const TITLES = new Map([
  ["anchor_mismatch", "An anchor may be misplaced"],
  ["dropped_measurements", "Some readings were left out"],
  ["ignored_fields", "Some fields were ignored"],
  ["inconsistent_ranges", "The ranges disagree"],
  ["no_anchors", "This map is only relative"],
  ["time_limit", "Stopped at the time limit"],
  ["unit_mismatch", "Check the units"],
  ["weak_anchor_geometry", "The anchors are poorly placed"],
]);
const MOST_BUTTONS = 6;

/** With `actions`, the card also leads to its nodes. */
export function warningCard(scene, warning, actions) {
  const nodes = actions ? scene.nodesOf(warning) : [];
  const buttons = nodes
    .slice(0, MOST_BUTTONS)
    .map((node) => linkButton(() => actions.open(node), el("bdi", {}, scene.nodes[node].id)));
  if (nodes.length > 1) buttons.push(linkButton(() => actions.spotlight(nodes), "Show on the map"));
  return el(
    "div",
    { class: "notice" },
    el("strong", {}, TITLES.get(warning.code) ?? humanised(warning.code)),
    el("p", {}, prose(warning.message)),
    el("div", { class: "row" }, buttons),
  );
}
