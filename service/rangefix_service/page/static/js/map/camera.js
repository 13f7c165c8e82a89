// Which part of the network the map shows. A camera is never changed, so a picture can keep the one it was drawn with.

import { VIEWS } from "../scene.js";

export class Camera {
  /** `x` and `y` are the coordinates at the centre, and `scale` is pixels for each unit of length. */
  constructor({ view = "plan", x = 0, y = 0, scale = 1, width = 1, height = 1 } = {}) {
    Object.assign(this, { view, x, y, scale, width, height });
    [this.across, this.up] = VIEWS[view];
  }

  with(changes) {
    return new Camera({ ...this, ...changes });
  }

  left(x) {
    return this.width / 2 + (x - this.x) * this.scale;
  }

  top(y) {
    return this.height / 2 - (y - this.y) * this.scale;
  }

  pixel(position) {
    return [this.left(position[this.across]), this.top(position[this.up])];
  }

  coordinates(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  /** False for NaN too, which is where an unlocated sensor is. */
  shows(left, top, margin = 0) {
    return left >= -margin && left <= this.width + margin && top >= -margin && top <= this.height + margin;
  }

  panned(right, down) {
    return this.with({ x: this.x - right / this.scale, y: this.y + down / this.scale });
  }

  /** Zoom about a pixel, which stays where it is. */
  zoomed(factor, left, top) {
    const [right, down] = [left - this.width / 2, top - this.height / 2];
    return this.panned(-right, -down).with({ scale: this.scale * factor }).panned(right, down);
  }

  /** Centred on the positions, as close as shows them all with a margin, and no closer than `largestScale`. */
  fitted(positions, margin, largestScale = Infinity) {
    if (positions.length === 0) return this;
    const [[x, wide], [y, tall]] = [this.across, this.up].map((axis) => {
      const least = positions.reduce((value, position) => Math.min(value, position[axis]), Infinity);
      const most = positions.reduce((value, position) => Math.max(value, position[axis]), -Infinity);
      return [(least + most) / 2, most - least];
    });
    const room = (side) => Math.max(side - 2 * margin, side / 2);
    const scale = Math.min(room(this.width) / wide, room(this.height) / tall, largestScale);
    return this.with({ x, y, scale: Number.isFinite(scale) ? scale : 50 });
  }
}
