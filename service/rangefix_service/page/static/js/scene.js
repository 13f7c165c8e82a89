// A result joined with its anchors and links. Nodes are numbered sensors first, then anchors, as in scene.json.

import { decimalsFor, fixed } from "./format.js";

/** How a link fits. The numbers are those of the service's scene.py. */
export const [FITS, LONG, SHORT, SET_ASIDE, NOT_FITTED] = [0, 1, 2, 3, 4];

/** The two axes that each view shows. */
export const VIEWS = { plan: [0, 1], front: [0, 2], side: [1, 2] };

export class Scene {
  constructor(result, { dimension, unit, geographic, tolerance, anchors, ellipses, links }) {
    Object.assign(this, { result, dimension, unit, geographic, tolerance, ellipses, links });
    this.nodes = result.positions.concat(anchors.map((anchor) => ({ ...anchor, status: "anchor", alternatives: [] })));
    this.numbers = new Map(this.nodes.map((node, number) => [node.id, number]));
    this.warned = new Set(result.warnings.flatMap((warning) => this.nodesOf(warning)));
    this.axes = geographic ? ["east", "north", "up"] : ["x", "y", "z"];
    this.counts = { ok: 0, ambiguous: 0, unlocated: 0, anchor: 0 };
    for (const node of this.nodes) this.counts[node.status] += 1;
    // Fine enough for the noise, and for a link's length even where the fit is poor.
    const someLength = links.measured[links.measured.length >> 1];
    this.decimals = decimalsFor(Math.min(tolerance / 10, someLength / 200) || 1e-3);
  }

  /** A length, to the precision that the links support. */
  figure(length) {
    return fixed(length, this.decimals);
  }

  /** The nodes that a warning names. It may also name ids that have no place in the result. */
  nodesOf(warning) {
    return warning.nodes.map((id) => this.numbers.get(id)).filter((node) => node !== undefined);
  }

  linksOf(node) {
    const found = [];
    for (let at = this.links.ends.indexOf(node); at >= 0; at = this.links.ends.indexOf(node, at + 1)) found.push(at >> 1);
    return found;
  }

  endsOf(link) {
    return this.links.ends.slice(2 * link, 2 * link + 2);
  }

  /** Every place that the given nodes are drawn at. */
  placesOf(nodes) {
    return nodes.flatMap((number) => {
      const { position, alternatives } = this.nodes[number];
      return position ? [position, ...alternatives] : [];
    });
  }

  /** What the map's painter needs, in arrays that are quick to hand to its thread. */
  picture() {
    const positions = new Float64Array(3 * this.nodes.length).fill(NaN);
    this.nodes.forEach(({ position }, number) => position && positions.set(position, 3 * number));
    return {
      positions,
      ids: this.nodes.map((node) => node.id),
      kinds: this.nodes.map((node) => node.status),
      alternatives: new Map(this.nodes.flatMap(({ alternatives }, at) => (alternatives.length ? [[at, alternatives]] : []))),
      warned: this.warned,
      ends: Uint32Array.from(this.links.ends),
      grades: Uint8Array.from(this.links.grades),
      ellipses: Object.fromEntries(Object.entries(this.ellipses).map(([view, rows]) => [view, Float32Array.from(rows)])),
    };
  }
}
