// The painter's thread. It is given a network once, and then answers each camera with a bitmap.

import { Camera } from "./camera.js";
import { paint } from "./painter.js";

const canvas = new OffscreenCanvas(1, 1);
// This hint keeps the work on this thread. Sent to the graphics card, it would hold up the page's own frames.
const context = canvas.getContext("2d", { willReadFrequently: true });

let picture = null;

onmessage = ({ data }) => {
  if (data.picture) {
    picture = data.picture;
    return;
  }
  const { camera, density, layers, focus } = data;
  canvas.width = Math.round(camera.width * density);
  canvas.height = Math.round(camera.height * density);
  context.setTransform(density, 0, 0, density, 0, 0);
  paint(context, picture, new Camera(camera), layers, focus);
  const bitmap = canvas.transferToImageBitmap();
  postMessage(bitmap, [bitmap]);
};
