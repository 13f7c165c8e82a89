// The convergence curve. Stages minimise different things, so each has a small chart and a scale of its own.

import { byId, el, setChildren, svg } from "./dom.js";
import { counted, humanised, significant } from "./format.js";

const NAMES = new Map([
  ["dsta", "Global search (DSTA)"],
  ["sta", "Global search (STA)"],
  ["refine", "Refinement"],
]);

export const stageName = (stage) => NAMES.get(stage) ?? humanised(stage);

export function showConvergence(trace) {
  const stages = new Map();
  trace.forEach((entry, index) => {
    if (!stages.has(entry.stage)) stages.set(entry.stage, []);
    stages.get(entry.stage).push({ ...entry, opensRun: entry.stage !== trace[index - 1]?.stage });
  });
  const latest = trace.at(-1)?.stage;
  setChildren(byId("stages"), [...stages].map(([stage, entries]) => chart(stage, entries, stage === latest)));
  byId("convergence").hidden = trace.length === 0;
}

function chart(stage, entries, isLatest) {
  const heights = logHeights(entries.map((entry) => entry.objective));
  const across = (index) => (entries.length > 1 ? (100 * index) / (entries.length - 1) : 50);
  const points = heights.map((height, index) => `${across(index).toFixed(1)} ${(100 - 100 * height).toFixed(1)}`);
  // A stage can run several times. "h0" makes a dot of a run that has one point.
  const line = points.map((point, index) => (entries[index].opensRun ? `M${point}h0` : `L${point}`)).join("");
  const [first, last] = [entries[0], entries.at(-1)];
  const values = [...new Set([first, last].map((entry) => significant(entry.objective, 3)))].join(" → ");
  return el(
    "figure",
    { class: isLatest ? "latest" : "", title: counted(last.iteration, "iteration") },
    el("figcaption", {}, stageName(stage), el("span", { class: "hint" }, values)),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("path", { d: line }),
      svg("path", { class: "end", d: `M${points.at(-1)}h0` }),
    ),
  );
}

/** Values on a log scale from 0 to 1. A zero, which an exact fit can reach, is drawn with the least other value. */
function logHeights(values) {
  const least = Math.min(...values.filter((value) => value > 0));
  const span = Math.log(Math.max(...values) / least);
  return values.map((value) => (span > 1e-9 ? Math.log(Math.max(value, least) / least) / span : 0.5));
}
