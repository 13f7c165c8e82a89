// A warning, with the nodes that it concerns.

import { el, linkButton, prose } from "./dom.js";
import { humanised } from "./format.js";

const TITLES = new Map([
  ["anchor_mismatch", "An anchor may be misplaced"],
  ["arrival_precision", "The arrival times have too few digits"],
  ["axis_order", "Northing was read first"],
  ["calibrated", "The readings were corrected"],
  ["doubtful_time", "Check the times"],
  ["dropped_measurements", "Some readings were left out"],
  ["ignored_columns", "Some columns were left out"],
  ["ignored_fields", "Some fields were ignored"],
  ["ignored_settings", "A setting was ignored"],
  ["inconsistent_ranges", "The ranges disagree"],
  ["moving", "A sensor seems to move"],
  ["no_anchors", "This map is only relative"],
  ["options_changed", "The options were changed for tracking"],
  ["not_calibrated", "A correction could not be fitted"],
  ["skipped_lines", "Some lines were skipped"],
  ["stand_in", "Some values stand for no reading"],
  ["table_guess", "How the file was read"],
  ["time_guess", "How the times were read"],
  ["time_limit", "Stopped at the time limit"],
  ["unit_mismatch", "Check the units"],
  ["unsigned_rssi", "Signal strengths have no minus sign"],
  ["untimed_readings", "Some readings have no time"],
  ["weak_anchor_geometry", "The anchors are poorly placed"],
  ["zero_sigma", "Some sigmas are zero"],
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
