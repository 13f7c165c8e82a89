// The moving sensors at one time. They are drawn over the painter's picture in every frame, so they play smoothly.

import { drawEllipse, drawMarker, FADED, FONT, INK, shortName, trackStyle, useLineStyle, writeLabel } from "./symbols.js";

const MOST_NAMES = 30;
const MOST_TAILS = 300;
const [TAIL_PIXELS, TAIL_STEP_PIXELS] = [50, 5];
const LONGEST_TAIL_POINTS = 200; // a sensor that stands still would otherwise have its whole track searched

export function drawMovingSensors(context, camera, scene, time, layers, focus) {
  const size = scene.tracks.size > MOST_NAMES ? 3.5 : 5;
  const [chosen, near] = [new Set(focus?.chosen), new Set(focus?.nodes)];
  Object.assign(context, { font: `600 11px ${FONT}`, textAlign: "center", lineJoin: "bevel" });
  [...scene.tracks.values()].forEach((track, number) => {
    const point = track.at(time);
    if (!point) return;
    const [left, top] = camera.pixel(point.position);
    const reach = layers.ellipses ? (point.radius ?? 0) * camera.scale * layers.magnification : 0;
    if (!camera.shows(left, top, Math.max(reach, TAIL_PIXELS))) return;
    const isGone = time > track.end && time < scene.end;
    const isFaded = isGone || (focus && !near.has(track.node));
    context.globalAlpha = isFaded ? FADED : 1;
    if (layers.tracks && point.radius !== null && scene.tracks.size <= MOST_TAILS) {
      drawTail(context, camera, track, point, trackStyle(number));
    }
    if (reach > size && !isGone) drawEllipse(context, left, top, reach, reach, 0);
    drawMarker(context, point.radius === null ? "ambiguous" : "ok", left, top, size);
    if (chosen.has(track.node)) drawMarker(context, "chosen", left, top, size + 6);
    if (layers.names && (chosen.has(track.node) || scene.tracks.size <= MOST_NAMES)) {
      writeLabel(context, shortName(track.columns.id), left, top - size - (chosen.has(track.node) ? 11 : 6), INK);
    }
  });
  context.globalAlpha = 1;
}

/** The last stretch, from every point and not only those of the thinned line. It shows which way the sensor goes. */
function drawTail(context, camera, track, point, style) {
  const { position, radius_95: radii } = track.columns;
  let [left, top] = camera.pixel(point.position);
  let room = TAIL_PIXELS;
  context.beginPath();
  context.moveTo(left, top);
  const first = Math.max(0, point.index - LONGEST_TAIL_POINTS);
  for (let index = point.index; index >= first && room > 0 && radii[index] !== null; index--) {
    const nextLeft = camera.left(position[index][camera.across]);
    const nextTop = camera.top(position[index][camera.up]);
    const step = Math.sqrt((nextLeft - left) ** 2 + (nextTop - top) ** 2);
    if (step < TAIL_STEP_PIXELS) continue;
    const share = Math.min(1, room / step);
    [left, top, room] = [left + share * (nextLeft - left), top + share * (nextTop - top), room - step];
    context.lineTo(left, top);
  }
  useLineStyle(context, style, 2.2);
  context.stroke();
}
