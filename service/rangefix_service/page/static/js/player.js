// The slider under the map, which plays the tracks.

import { byId, el, setChildren } from "./dom.js";
import { clockTime, significant } from "./format.js";

const SPEEDS = [0.25, 1, 2, 5, 10, 30, 100, 300, 1000, 10_000, 100_000];
const LONGEST_PLAY_S = 30; // a log starts at the lowest speed that plays it within this

export class Player {
  #slider = byId("time");
  #button = byId("play");
  #speed = byId("speed");
  #onTime;
  #scene = null;
  #followed = null;
  #time = 0;
  #frame = null;

  /** `onTime` gets the time to show, in the result's seconds. */
  constructor(onTime) {
    this.#onTime = onTime;
    this.#button.onclick = () => (this.#frame === null ? this.#play() : this.pause());
    this.#slider.oninput = () => {
      const { start, end } = this.#scene;
      // Rounding must not leave the slider's last place just short of the latest points.
      this.seek(this.#slider.valueAsNumber === 1 ? end : start + this.#slider.valueAsNumber * (end - start));
    };
  }

  /** It opens at the end, where each sensor is at the position that the result gives for it. */
  show(scene) {
    this.pause();
    [this.#scene, this.#followed] = [scene, null];
    byId("player").hidden = scene.tracks.size === 0;
    if (scene.tracks.size === 0) return;
    const fitting = SPEEDS.find((speed) => speed >= 1 && scene.end - scene.start <= speed * LONGEST_PLAY_S) ?? SPEEDS.at(-1);
    const offered = SPEEDS.filter((speed) => speed <= 10 * fitting);
    setChildren(this.#speed, offered.map((value) => el("option", { value }, `× ${value.toLocaleString("en")}`)));
    this.#speed.value = fitting;
    this.#setTime(scene.end);
  }

  /** Give the radius and speed of this node as it plays. A lone track needs no choosing. */
  follow(node) {
    const { tracks } = this.#scene;
    this.#followed = tracks.get(node) ?? (tracks.size === 1 ? [...tracks.values()][0] : null);
    if (tracks.size > 0) this.#describe();
  }

  seek(time) {
    this.pause();
    if (this.#scene.tracks.size > 0) this.#setTime(time);
  }

  pause() {
    cancelAnimationFrame(this.#frame);
    this.#frame = null;
    this.#button.textContent = "Play";
  }

  #play() {
    const { start, end } = this.#scene;
    if (this.#time >= end) this.#setTime(start);
    this.#button.textContent = "Pause";
    let before = null;
    const advance = (now) => {
      this.#setTime(Math.min(end, this.#time + ((now - (before ?? now)) / 1000) * Number(this.#speed.value)));
      before = now;
      const isOver = this.#time >= end || !this.#slider.offsetParent; // as when another job is opened
      if (isOver) this.pause();
      else this.#frame = requestAnimationFrame(advance);
    };
    this.#frame = requestAnimationFrame(advance);
  }

  #setTime(time) {
    const { start, end } = this.#scene;
    this.#time = time;
    this.#slider.value = end > start ? (time - start) / (end - start) : 1;
    const text = clockTime(time, end - start);
    byId("clock").textContent = text;
    this.#slider.setAttribute("aria-valuetext", text);
    this.#describe();
    this.#onTime(time);
  }

  #describe() {
    const track = this.#followed;
    const name = track && el("bdi", {}, track.columns.id);
    setChildren(byId("followed"), track ? [name, `: ${this.#stateOf(track)}`] : "Pick a moving sensor to read its radius.");
  }

  #stateOf(track) {
    const { unit } = this.#scene;
    const point = track.at(this.#time);
    if (!point) return "not yet heard";
    const radius = point.radius === null ? "ambiguous here" : `95% radius ${this.#scene.brief(point.radius)}`;
    if (this.#time > track.end) return `${radius} when last heard`;
    return `${radius}, speed ${significant(point.speed)} ${unit ?? "units"}/s`;
  }
}
