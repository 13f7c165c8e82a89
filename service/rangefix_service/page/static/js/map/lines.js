// The painter's lines: plain ones, rays and tracks.

import { AMBIGUOUS_TRACK, drawArrowhead, useLineStyle } from "./symbols.js";

const LONGEST_RUN = 64; // steps in one stroke; a long path that crosses itself is slow to rasterise
const SHORTEST_STEP_PIXELS = 1;

/** Draw the part of a line that is in sight, if any. Zoomed in, a whole dashed line would be millions of dashes. */
export function drawClippedLine(context, { width, height }, left, top, endLeft, endTop) {
  const [right, down] = [endLeft - left || 1e-9, endTop - top || 1e-9];
  const [a, b, c, d] = [-left / right, (width - left) / right, -top / down, (height - top) / down];
  const enters = Math.max(0, Math.min(a, b), Math.min(c, d));
  const leaves = Math.min(1, Math.max(a, b), Math.max(c, d));
  if (!(enters < leaves)) return;
  context.beginPath();
  context.moveTo(left + enters * right, top + enters * down);
  context.lineTo(left + leaves * right, top + leaves * down);
  context.stroke();
}

/** In the context's style. A ray with no elevation has no height, and is left out of a side view. */
export function drawRays(context, camera, { dimension, starts, stops }, chosen) {
  const pixel = (points, ray) => camera.pixel(points.subarray(dimension * ray, dimension * (ray + 1)));
  for (const ray of chosen) {
    const [[left, top], [endLeft, endTop]] = [pixel(starts, ray), pixel(stops, ray)];
    drawClippedLine(context, camera, left, top, endLeft, endTop);
    if (camera.shows(endLeft, endTop)) drawArrowhead(context, endLeft, endTop, endLeft - left, endTop - top);
  }
}

/** A step is drawn as ambiguous if either of its ends is. */
export function drawTrack(context, camera, { points, ambiguous }, style) {
  const pixel = (point) => [camera.left(points[3 * point + camera.across]), camera.top(points[3 * point + camera.up])];
  const styleOf = (step) => (ambiguous[step] || ambiguous[step + 1] ? AMBIGUOUS_TRACK : style);
  const steps = ambiguous.length - 1;
  context.lineJoin = "round";
  for (let first = 0, end = 1; first < steps; first = end++) {
    while (end < steps && end - first < LONGEST_RUN && styleOf(end) === styleOf(first)) end++;
    useLineStyle(context, styleOf(first));
    drawRun(context, camera, Array.from({ length: end - first + 1 }, (_, at) => pixel(first + at)));
  }
  context.setLineDash([]);
}

function drawRun(context, camera, pixels) {
  if (!pixels.every((pixel) => camera.shows(...pixel, camera.width))) {
    for (let at = 1; at < pixels.length; at++) drawClippedLine(context, camera, ...pixels[at - 1], ...pixels[at]);
    return;
  }
  let last = null;
  context.beginPath();
  for (const pixel of pixels) {
    const isNear = last && Math.hypot(pixel[0] - last[0], pixel[1] - last[1]) < SHORTEST_STEP_PIXELS;
    if (!isNear || pixel === pixels.at(-1)) context.lineTo(...(last = pixel));
  }
  context.stroke();
}
