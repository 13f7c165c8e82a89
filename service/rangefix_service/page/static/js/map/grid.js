// What makes the map a measured drawing: the grid, its coordinates and the scale bar.

import { decimalsFor, fixed } from "../format.js";
import { FONT, INK, writeLabel } from "./symbols.js";

const WIDEST_CELL_PIXELS = 170;
const CONTROLS_PIXELS = 56; // along the top, kept clear for the buttons

/** The grid's spacing, 1, 2 or 5 times a power of ten, and its lines on each axis. */
function gridLines(camera) {
  const widest = Math.min(WIDEST_CELL_PIXELS, camera.width / 3) / camera.scale;
  const power = 10 ** Math.floor(Math.log10(widest));
  const step = power * ([5, 2].find((factor) => factor * power <= widest) ?? 1);
  const between = (least, most) => {
    const first = Math.ceil(least / step);
    return Array.from({ length: Math.floor(most / step) - first + 1 }, (_, index) => (first + index) * step);
  };
  const [[left, top], [right, bottom]] = [camera.coordinates(0, 0), camera.coordinates(camera.width, camera.height)];
  return { step, xs: between(left, right), ys: between(bottom, top) };
}

export function drawGrid(context, camera) {
  const { xs, ys } = gridLines(camera);
  context.fillStyle = "#fff";
  context.fillRect(0, 0, camera.width + 1, camera.height + 1);
  context.fillStyle = "#eff2f6";
  for (const x of xs) context.fillRect(Math.round(camera.left(x)), 0, 1, camera.height);
  for (const y of ys) context.fillRect(0, Math.round(camera.top(y)), camera.width, 1);
}

export function drawScales(context, camera, { axes, unit }) {
  const { step, xs, ys } = gridLines(camera);
  const { width, height } = camera;
  const figure = (value) => fixed(value, decimalsFor(step));
  const muted = "#66737f";
  context.font = `11px ${FONT}`;

  context.textAlign = "center";
  let free = 60;
  for (const x of xs) {
    const half = context.measureText(figure(x)).width / 2 + 6;
    if (camera.left(x) - half < free || camera.left(x) + half > width - 52) continue;
    writeLabel(context, figure(x), camera.left(x), height - 7, muted);
    free = camera.left(x) + half;
  }
  context.textAlign = "left";
  for (const y of ys.filter((y) => camera.top(y) > CONTROLS_PIXELS && camera.top(y) < height - 28)) {
    writeLabel(context, figure(y), 6, camera.top(y) + 4, muted);
  }
  writeLabel(context, `↑ ${axes[camera.up]}`, 6, height - 7, INK);
  context.textAlign = "right";
  writeLabel(context, `${axes[camera.across]} →`, width - 8, height - 7, INK);

  const bar = new Path2D(`M${width - 12} ${height - 30}v5h${-step * camera.scale}v-5`);
  Object.assign(context, { strokeStyle: INK, lineWidth: 1.5 });
  context.stroke(bar);
  writeLabel(context, `${figure(step)} ${unit ?? (step === 1 ? "unit" : "units")}`, width - 17, height - 30, INK);
}
