// How each thing on the map looks. Statuses differ in shape as well as colour.

import { FITS, LONG, SET_ASIDE, SHORT, TIMED } from "../scene.js";

export const FONT = '-apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif';
export const INK = "#1c2733";
const [OK, AMBIGUOUS, DANGER] = ["#0b7a66", "#8b3fd1", "#d1323c"];
export const FADED = 0.22; // the opacity of what is not in focus

/** In the order they are painted. */
export const LINK_STYLES = new Map([
  [TIMED, { colour: "#9aa8b6", width: 0.8, dash: [2, 3] }],
  [FITS, { colour: "#c3ccd6", width: 0.8, dash: [] }],
  [LONG, { colour: "#e08a00", width: 1.5, dash: [] }],
  [SHORT, { colour: "#2f7de1", width: 1.5, dash: [] }],
  [SET_ASIDE, { colour: DANGER, width: 1.5, dash: [6, 4] }],
]);
export const TO_ALTERNATIVE = { colour: AMBIGUOUS, width: 1.2, dash: [1.5, 3] };
export const FROM_STATED = { colour: INK, width: 1.2, dash: [1.5, 3] };
export const RAY = { colour: "#5fa8bd", width: 0.9, dash: [] };
export const RAY_SET_ASIDE = { colour: DANGER, width: 1.3, dash: [] };
export const AMBIGUOUS_TRACK = { colour: AMBIGUOUS, width: 1.5, dash: [5, 3] };

const TRACK_COLOURS = ["#12937b", "#a8631f", "#27509b", "#c2477f", "#74851c", "#56626e"];
export const trackStyle = (number) => ({ colour: TRACK_COLOURS[number % TRACK_COLOURS.length], width: 1.5, dash: [] });

const LONGEST_NAME = 24;
const [BARB_PIXELS, BARB_RADIANS] = [7, 0.4];

const CIRCLE = "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0";
const TRIANGLE = "M0 -1.9L1.8 1.3H-1.8Z";
const DIAMOND = "M0 -1.45L1.45 0L0 1.45L-1.45 0Z";

/** Outlines have a radius of about 1, and are scaled by a marker's `size`. */
const MARKERS = {
  anchor: { outline: new Path2D(TRIANGLE), fill: INK, stroke: "#fff" },
  stated: { outline: new Path2D(TRIANGLE), fill: "#fff", stroke: INK },
  ok: { outline: new Path2D(CIRCLE), fill: OK, stroke: "#fff" },
  ambiguous: { outline: new Path2D(DIAMOND), fill: AMBIGUOUS, stroke: "#fff" },
  alternative: { outline: new Path2D(DIAMOND), fill: "#fff", stroke: AMBIGUOUS },
  unlocated: { outline: new Path2D("M-1 -1L1 1M-1 1L1 -1"), stroke: DANGER },
  warned: { outline: new Path2D(CIRCLE), fill: "#ffc53d55", stroke: "#d99a00" },
  chosen: { outline: new Path2D(CIRCLE), stroke: INK },
};

export function drawMarker(context, kind, left, top, size) {
  const { outline, fill, stroke } = MARKERS[kind];
  context.save();
  context.transform(size, 0, 0, size, left, top);
  if (fill) {
    context.fillStyle = fill;
    context.fill(outline);
  }
  // A white rim sets a marker off from its links, but would swallow a small one.
  if (stroke !== "#fff" || size >= 3) {
    Object.assign(context, { strokeStyle: stroke, lineWidth: (stroke === "#fff" ? 0.8 : 1.4) / size });
    context.stroke(outline);
  }
  context.restore();
}

export function drawEllipse(context, left, top, long, short, angle) {
  Object.assign(context, { fillStyle: `${OK}22`, strokeStyle: `${OK}99`, lineWidth: 1 });
  context.beginPath();
  context.ellipse(left, top, long, short, -angle, 0, 2 * Math.PI);
  context.fill();
  context.stroke();
}

/** At the end of a line that runs in this direction. */
export function drawArrowhead(context, left, top, right, down) {
  const heading = Math.atan2(down, right);
  const barb = (turn) => [left - BARB_PIXELS * Math.cos(heading + turn), top - BARB_PIXELS * Math.sin(heading + turn)];
  context.beginPath();
  context.moveTo(...barb(BARB_RADIANS));
  context.lineTo(left, top);
  context.lineTo(...barb(-BARB_RADIANS));
  context.stroke();
}

export function shortName(id) {
  const letters = [...id];
  return letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : id;
}

export function useLineStyle(context, { colour, width, dash }, weight = 1) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width * weight });
  context.setLineDash(dash);
}

/** Text with a white halo, so that it can be read over links. */
export function writeLabel(context, text, left, top, colour) {
  Object.assign(context, { fillStyle: colour, strokeStyle: "#ffffffe0", lineWidth: 3, lineJoin: "round" });
  context.strokeText(text, left, top);
  context.fillText(text, left, top);
}

/** A small picture for the legend and the lists. `draw` gets a context whose origin is the middle. */
export function symbol(draw) {
  const canvas = Object.assign(document.createElement("canvas"), { className: "symbol", width: 40, height: 32 });
  canvas.setAttribute("aria-hidden", "true");
  const context = canvas.getContext("2d");
  context.setTransform(2, 0, 0, 2, 20, 16);
  draw(context);
  return canvas;
}

export const markerSymbol = (kind, size = 4) => symbol((context) => drawMarker(context, kind, 0, 0, size));
