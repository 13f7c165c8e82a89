// A result joined with its anchors and links. Nodes are numbered sensors first, then anchors, as in scene.json.

import { decimalsFor, fixed, significant, withUnit } from "./format.js";
import { Track } from "./track.js";

/** How a link fits. The numbers are those of the library's links.py. */
export const [FITS, LONG, SHORT, SET_ASIDE, NOT_FITTED, TIMED, MOVING] = [0, 1, 2, 3, 4, 5, 6];

/** The two axes that each view shows. */
export const VIEWS = { plan: [0, 1], front: [0, 2], side: [1, 2] };

export class Scene {
  constructor(result, { dimension, unit, geographic, tolerance, anchors, ellipses, links, rays, tracks, outliers, calibration }) {
    Object.assign(this, { result, dimension, unit, geographic, tolerance, ellipses, links, rays, outliers, calibration });
    const adjusted = new Map(result.anchors?.map((anchor) => [anchor.id, anchor]));
    this.nodes = result.positions.concat(anchors.map((anchor) => anchorNode(anchor, adjusted.get(anchor.id))));
    this.numbers = new Map(this.nodes.map((node, number) => [node.id, number]));
    const all = tracks.map((track, at) => new Track(this.numbers.get(result.tracks[at].id), result.tracks[at], track));
    this.tracks = new Map(all.map((track) => [track.node, track]));
    this.start = all.reduce((first, track) => Math.min(first, track.start), Infinity);
    this.end = all.reduce((last, track) => Math.max(last, track.end), -Infinity);
    this.warned = new Set(result.warnings.flatMap((warning) => this.nodesOf(warning)));
    this.axes = geographic ? ["east", "north", "up"] : ["x", "y", "z"];
    this.counts = { ok: 0, ambiguous: 0, unlocated: 0, anchor: 0 };
    for (const node of this.nodes) this.counts[node.status] += 1;
    // Fine enough for the noise, and for a link's length even where the fit is poor.
    const someLength = links.measured[links.measured.length >> 1];
    const someRadius = result.positions.find((node) => node.status === "ok" && node.radius_95)?.radius_95;
    this.decimals = decimalsFor(Math.min(tolerance / 10, someLength / 200) || someRadius / 10 || 1e-3);
  }

  /** A length, to the precision that the links support. */
  figure(length) {
    return fixed(length, this.decimals);
  }

  /** A radius or the like, to two digits and with its unit. It may be unknown. */
  brief(length) {
    return length == null ? "–" : withUnit(significant(length), this.unit);
  }

  /** The nodes that a warning names. It may also name ids that have no place in the result. */
  nodesOf(warning) {
    return warning.nodes.map((id) => this.numbers.get(id)).filter((node) => node !== undefined);
  }

  linksOf(node) {
    return pairsWith(node, this.links.ends);
  }

  raysOf(node) {
    return pairsWith(node, this.rays.ends);
  }

  /** For the map to bring forward: the `chosen` nodes, some links and rays, and all the `nodes` that these join. */
  focusOn(chosen, links = [], rays = []) {
    const ends = [...links.flatMap((link) => this.endsOf(link)), ...rays.flatMap((ray) => this.endsOfRay(ray))];
    return { chosen, links, rays, nodes: [...new Set([...chosen, ...ends])] };
  }

  endsOfRay(ray) {
    return this.rays.ends.slice(2 * ray, 2 * ray + 2);
  }

  endsOf(link) {
    return this.links.ends.slice(2 * link, 2 * link + 2);
  }

  /** Every place that the given nodes are drawn at. */
  placesOf(nodes) {
    return nodes.flatMap((number) => {
      const { position, alternatives, stated } = this.nodes[number];
      const corners = this.tracks.get(number)?.corners ?? [];
      return position ? [position, ...alternatives, ...(stated ? [stated] : []), ...corners] : [];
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
      stated: new Map(this.nodes.flatMap(({ stated }, at) => (stated ? [[at, [stated]]] : []))),
      warned: this.warned,
      tracks: [...this.tracks.values()].map((track) => track.line()),
      rays: {
        dimension: this.dimension,
        ends: Uint32Array.from(this.rays.ends),
        starts: Float64Array.from(this.rays.starts, (value) => value ?? NaN),
        stops: Float64Array.from(this.rays.stops, (value) => value ?? NaN),
        setAside: Uint8Array.from(this.rays.set_aside),
      },
      ends: Uint32Array.from(this.links.ends),
      grades: Uint8Array.from(this.links.grades),
      ellipses: Object.fromEntries(Object.entries(this.ellipses).map(([view, rows]) => [view, Float32Array.from(rows)])),
    };
  }
}

/** One that a known calibration moved has no entry among the result's adjusted anchors. */
function anchorNode(anchor, adjusted) {
  const moved = anchor.stated && Math.hypot(...anchor.position.map((value, axis) => value - anchor.stated[axis]));
  return { ...anchor, moved, ...adjusted, status: "anchor", alternatives: [] };
}

/** `ends` holds two nodes for each pair. */
function pairsWith(node, ends) {
  const found = [];
  for (let at = ends.indexOf(node); at >= 0; at = ends.indexOf(node, at + 1)) found.push(at >> 1);
  return found;
}
