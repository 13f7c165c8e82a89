// Mouse, touch and keyboard on the map, turned into a few plain actions.

const TAP_PIXELS = 6;
const KEY_PAN_PIXELS = 60;
const WHEEL_LINE_PIXELS = 30;

export const ZOOM_STEP = 1.6;

/** `actions` has pan(right, down), zoom(factor, left, top), fit(), tap(left, top), hover(left, top), step(by), clear(). */
export function listenForGestures(canvas, actions) {
  listenToPointers(canvas, actions);
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? WHEEL_LINE_PIXELS : 1);
      // A pinch on a touchpad arrives as a wheel with Ctrl held, in much smaller steps.
      actions.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 400)), event.offsetX, event.offsetY);
    },
    { passive: false },
  );

  const keys = new Map([
    ["arrowleft", () => actions.pan(KEY_PAN_PIXELS, 0)],
    ["arrowright", () => actions.pan(-KEY_PAN_PIXELS, 0)],
    ["arrowup", () => actions.pan(0, KEY_PAN_PIXELS)],
    ["arrowdown", () => actions.pan(0, -KEY_PAN_PIXELS)],
    ["+", () => actions.zoom(ZOOM_STEP)],
    ["=", () => actions.zoom(ZOOM_STEP)],
    ["-", () => actions.zoom(1 / ZOOM_STEP)],
    ["0", actions.fit],
    ["n", () => actions.step(1)],
    ["p", () => actions.step(-1)],
    ["escape", actions.clear],
  ]);
  canvas.addEventListener("keydown", (event) => {
    const action = keys.get(event.key.toLowerCase());
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

function listenToPointers(canvas, actions) {
  const held = new Map();
  let travelled = 0;

  /** The middle of the pointers that are down, and how far apart the first two are. */
  function grip() {
    const [first, second = first] = held.values();
    const spread = Math.hypot(first[0] - second[0], first[1] - second[1]);
    return { left: (first[0] + second[0]) / 2, top: (first[1] + second[1]) / 2, spread };
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
    travelled = held.size > 1 ? Infinity : 0;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!held.has(event.pointerId)) return actions.hover(event.offsetX, event.offsetY);
    const before = grip();
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
    const { left, top, spread } = grip();
    travelled += Math.hypot(left - before.left, top - before.top);
    actions.pan(left - before.left, top - before.top);
    if (before.spread && spread) actions.zoom(spread / before.spread, left, top);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (held.delete(event.pointerId) && travelled < TAP_PIXELS) actions.tap(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointercancel", (event) => held.delete(event.pointerId));
}
