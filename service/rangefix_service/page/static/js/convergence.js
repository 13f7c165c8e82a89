// The convergence curve. Stages take turns and each keeps its own best, so each has a small chart. They share one scale.

import { byId, el, setChildren, svg } from "./dom.js";
import { counted, humanised, significant } from "./format.js";

const NAMES = new Map([
  ["initial", "Your guesses"],
  ["growth", "Start by growth"],
  ["landmarks", "Start from landmarks"],
  ["stitching", "Start from patches"],
  ["mirror", "Trying mirror images"],
  ["dsta", "Global search (DSTA)"],
  ["sta", "Global search (STA)"],
  ["track", "Fitting the tracks"],
  ["refine", "Refinement"],
]);

export const stageName = (stage) => NAMES.get(stage) ?? humanised(stage);

export function showConvergence(trace) {
  const stages = new Map();
  for (const entry of trace) {
    if (!stages.has(entry.stage)) stages.set(entry.stage, []);
    stages.get(entry.stage).push(entry);
  }
  const height = logScale(trace.map((entry) => entry.objective));
  const latest = trace.at(-1)?.stage;
  setChildren(byId("stages"), [...stages].map(([stage, entries]) => chart(stage, entries, height, stage === latest)));
  byId("convergence").hidden = trace.length === 0;
}

function chart(stage, entries, height, isLatest) {
  const [first, last] = [entries[0], entries.at(-1)];
  const points = (entries.length > 1 ? entries : [first, last]).map(
    ({ objective }, index, all) => `${((100 * index) / (all.length - 1)).toFixed(1)} ${(100 - 100 * height(objective)).toFixed(1)}`,
  );
  const values = [...new Set([first, last].map((entry) => significant(entry.objective, 3)))].join(" → ");
  return el(
    "figure",
    { class: isLatest ? "latest" : "", title: counted(last.iteration, "iteration") },
    el("figcaption", {}, stageName(stage), el("span", { class: "hint" }, values)),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("path", { d: `M${points.join("L")}` }),
      svg("path", { class: "end", d: `M${points.at(-1)}h0` }),
    ),
  );
}

/** From 0 to 1, over at least a factor of two, so that a change in the last digit does not look like a fall. */
function logScale(values) {
  const least = Math.min(...values.filter((value) => value > 0)); // an exact fit can reach zero
  const span = Math.log(Math.max(Math.max(...values) / least, 2));
  return (value) => (value > least ? Math.log(value / least) / span : 0);
}
