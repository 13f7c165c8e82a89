// The map. A worker paints the network, and each frame only moves its latest picture into place,
// so panning and zooming cost the same however large the network is.

import { byId } from "../dom.js";
import { Camera } from "./camera.js";
import { listenForGestures, ZOOM_STEP } from "./gestures.js";
import { drawGrid, drawScales } from "./grid.js";
import { drawMovingSensors } from "./moving-sensors.js";

const FIT_MARGIN = 68; // keeps a name in the corner clear of the zoom buttons
const PICK_PIXELS = 16;
const ZOOM_RANGE = [0.05, 1e5]; // as multiples of the scale that fits the whole network

export class NetworkMap {
  #canvas = byId("map");
  #worker = new Worker(new URL("painter-worker.js", import.meta.url), { type: "module" });
  #camera = new Camera();
  #scene = null;
  #layers = {};
  #focus = null;
  #time = 0;
  #fitScale = 1;
  #fitted = true; // until the user moves the map, it keeps fitting as its size changes

  #painted = null; // the latest picture, and the camera it was painted with
  #painting = null; // what the worker is busy with
  #stale = false;
  #frameAsked = false;

  /** `onPick` gets a node's number or null, and `onStep` gets 1 or -1. */
  constructor({ onPick, onStep }) {
    listenForGestures(this.#canvas, {
      pan: (right, down) => this.#move(this.#camera.panned(right, down)),
      zoom: (factor, left, top) => this.#zoom(factor, left, top),
      fit: () => this.#fit(),
      tap: (left, top) => onPick(this.#nodeAt(left, top)),
      hover: (left, top) => this.#hover(this.#nodeAt(left, top)),
      step: onStep,
      clear: () => onPick(null),
    });
    byId("zoom-in").onclick = () => this.#zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => this.#zoom(1 / ZOOM_STEP);
    byId("zoom-fit").onclick = () => this.#fit();
    for (const button of byId("views").children) button.onclick = () => this.#setView(button.dataset.view);
    this.#worker.onmessage = ({ data }) => this.#receive(data);
    new ResizeObserver(() => this.#resize()).observe(this.#canvas);
  }

  show(scene) {
    [this.#scene, this.#time] = [scene, scene.end];
    this.#worker.postMessage({ picture: scene.picture() });
    byId("views").hidden = scene.dimension < 3;
    this.#setView("plan");
    this.#resize();
  }

  setLayers(layers) {
    this.#layers = layers;
    this.#changed();
  }

  /** Show the moving sensors at this time. The painter's picture changes only on leaving or reaching the end. */
  setTime(time) {
    const wasLatest = this.#isLatest();
    this.#time = time;
    if (wasLatest === this.#isLatest()) this.#askForFrame();
    else this.#changed();
  }

  #isLatest() {
    return this.#time >= this.#scene.end;
  }

  /** Bring forward what `Scene.focusOn` gave, and fade the rest. Null shows all alike. */
  setFocus(focus) {
    this.#focus = focus;
    this.#changed();
  }

  /** Move, if need be, so that these nodes are in sight and their surroundings can be told apart. */
  reveal(nodes) {
    const camera = this.#camera;
    const places = this.#scene.placesOf(nodes);
    const neighbours = (this.#focus?.nodes ?? []).filter((node) => !this.#focus.chosen.includes(node));
    const close = camera.fitted(this.#scene.placesOf([...nodes, ...neighbours]), 2 * FIT_MARGIN);
    const tooFarOut = (neighbours.length > 0 || places.length > 1) && close.scale > 6 * camera.scale;
    if (tooFarOut) this.#move(close.with({ scale: Math.min(close.scale / 2, ZOOM_RANGE[1] * this.#fitScale) }));
    else if (places.some((place) => !camera.shows(...camera.pixel(place), -20))) {
      this.#move(camera.fitted(places, FIT_MARGIN, camera.scale));
    }
  }

  #setView(view) {
    for (const button of byId("views").children) button.setAttribute("aria-pressed", button.dataset.view === view);
    this.#camera = this.#camera.with({ view });
    this.#fit();
  }

  #resize() {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    if (!this.#scene || !width || !height) return;
    this.#camera = this.#camera.with({ width, height });
    if (this.#fitted) this.#fit();
    else this.#changed();
  }

  #fit() {
    const margin = Math.min(FIT_MARGIN, this.#camera.width / 10);
    this.#move(this.#camera.fitted(this.#scene.placesOf([...this.#scene.nodes.keys()]), margin));
    this.#fitScale = this.#camera.scale;
    this.#fitted = true;
  }

  #zoom(factor, left = this.#camera.width / 2, top = this.#camera.height / 2) {
    const [least, most] = ZOOM_RANGE.map((limit) => (limit * this.#fitScale) / this.#camera.scale);
    this.#move(this.#camera.zoomed(Math.min(Math.max(factor, least), most), left, top));
  }

  #move(camera) {
    this.#camera = camera;
    this.#fitted = false;
    this.#changed();
  }

  /** The node drawn nearest a pixel, at its position or at another of its places. */
  #nodeAt(left, top) {
    const { across, up, scale } = this.#camera;
    const [x, y] = this.#camera.coordinates(left, top);
    let [nearest, least] = [null, (PICK_PIXELS / scale) ** 2];
    const consider = (place, number, handicapPixels = 0) => {
      const distance = (place[across] - x) ** 2 + (place[up] - y) ** 2 + (handicapPixels / scale) ** 2;
      if (distance < least) [nearest, least] = [number, distance];
    };
    this.#scene.nodes.forEach(({ position, alternatives, stated }, number) => {
      const track = this.#scene.tracks.get(number);
      const now = track ? track.at(this.#time)?.position : position;
      if (now) consider(now, number);
      // Of two anchors that were swapped, the one that is there wins.
      if (stated && this.#layers.stated) consider(stated, number, 1);
      if (this.#layers.alternatives) for (const place of alternatives) consider(place, number);
    });
    return nearest;
  }

  #hover(node) {
    this.#canvas.classList.toggle("over-node", node !== null);
    this.#canvas.title = node === null ? "" : this.#scene.nodes[node].id;
  }

  #changed() {
    this.#stale = true;
    this.#canvas.setAttribute("aria-busy", "true");
    this.#askForFrame();
  }

  #receive(bitmap) {
    this.#painted?.bitmap.close();
    this.#painted = { ...this.#painting, bitmap };
    this.#painting = null;
    this.#askForFrame();
  }

  #askForFrame() {
    if (this.#frameAsked) return;
    this.#frameAsked = true;
    requestAnimationFrame(() => {
      this.#frameAsked = false;
      this.#frame();
    });
  }

  #frame() {
    const [camera, scene, canvas] = [this.#camera, this.#scene, this.#canvas];
    const density = Math.min(devicePixelRatio, 2);
    if (this.#stale && !this.#painting) {
      const layers = { ...this.#layers, latest: this.#isLatest() };
      this.#worker.postMessage({ camera, density, layers, focus: this.#focus });
      [this.#painting, this.#stale] = [{ camera, scene }, false];
    }
    canvas.setAttribute("aria-busy", Boolean(this.#painting));

    const [width, height] = [camera.width, camera.height].map((side) => Math.round(side * density));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const context = canvas.getContext("2d", { alpha: false });
    context.setTransform(density, 0, 0, density, 0, 0);
    drawGrid(context, camera);
    const old = this.#painted?.camera;
    if (this.#painted?.scene === scene && old.view === camera.view) {
      const [x, y] = old.coordinates(0, 0);
      const stretch = camera.scale / old.scale;
      context.drawImage(this.#painted.bitmap, camera.left(x), camera.top(y), old.width * stretch, old.height * stretch);
    }
    drawMovingSensors(context, camera, scene, this.#time, this.#layers, this.#focus);
    drawScales(context, camera, scene);
  }
}
