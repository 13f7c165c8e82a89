// A moving sensor's track, and where along it the sensor was at any time.

export class Track {
  /** `columns` is the result's track. `drawn` numbers the points that its line needs, and `facts` sum it up. */
  constructor(node, columns, { drawn, facts }) {
    Object.assign(this, { node, columns, drawn, facts, start: columns.time[0], end: columns.time.at(-1) });
    this.hasAmbiguousPoints = columns.radius_95.includes(null);
    const points = drawn.map((index) => columns.position[index]);
    const corner = (pick) => points.reduce((most, point) => most.map((value, axis) => pick(value, point[axis])));
    this.corners = [corner(Math.min), corner(Math.max)]; // of the box around it
  }

  /** Null before the track starts, and its last point once it has ended. `index` is the latest point so far. */
  at(when) {
    if (when < this.start) return null;
    const { time, position, velocity, radius_95: radii } = this.columns;
    const index = lastAtOrBefore(time, when);
    const next = when > time[index] ? Math.min(index + 1, time.length - 1) : index;
    const share = next > index ? (when - time[index]) / (time[next] - time[index]) : 0;
    const between = (first, second) => first + share * (second - first);
    const row = (rows) => rows[index].map((value, axis) => between(value, rows[next][axis]));
    return {
      index,
      position: row(position),
      speed: Math.hypot(...row(velocity)),
      radius: radii[index] === null || radii[next] === null ? null : between(radii[index], radii[next]),
    };
  }

  /** Its line for the map's painter: three coordinates for each point, and 1 where the point is ambiguous. */
  line() {
    const { position, radius_95: radii } = this.columns;
    const points = new Float64Array(3 * this.drawn.length);
    this.drawn.forEach((index, at) => points.set(position[index], 3 * at));
    return { node: this.node, points, ambiguous: Uint8Array.from(this.drawn, (index) => radii[index] === null) };
  }
}

function lastAtOrBefore(rising, value) {
  let [low, high] = [0, rising.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (rising[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}
