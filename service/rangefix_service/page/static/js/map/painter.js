// Paints a network as one camera sees it: links, rays and tracks, then ellipses, then markers, then names.
// The moving sensors themselves are left to moving-sensors.js.

import { FITS, TIMED } from "../scene.js";
import { drawClippedLine, drawRays, drawTrack } from "./lines.js";
import { drawEllipse, drawMarker, FADED, FONT, FROM_STATED, INK, LINK_STYLES, shortName } from "./symbols.js";
import { RAY, RAY_SET_ASIDE, TO_ALTERNATIVE, trackStyle, useLineStyle, writeLabel } from "./symbols.js";

const MOST_NAMES = 200;

export function paint(context, picture, camera, layers, focus) {
  const painter = new Painter(context, picture, camera, layers);
  const nodes = [...picture.kinds.keys()];
  painter.network({ chosen: nodes, nodes, links: picture.grades.keys(), rays: [...picture.rays.setAside.keys()] }, false);
  if (!focus) return painter.names(painter.visible);

  context.save();
  Object.assign(context, { globalCompositeOperation: "destination-out", fillStyle: `rgb(0 0 0 / ${1 - FADED})` });
  context.fillRect(0, 0, camera.width + 1, camera.height + 1);
  context.restore();
  painter.network(focus, true);
  painter.markers("chosen", focus.chosen, painter.size + 6);
  painter.names(focus.nodes.length > MOST_NAMES ? focus.chosen : focus.nodes, new Set(focus.chosen));
}

class Painter {
  constructor(context, picture, camera, layers) {
    Object.assign(this, { context, picture, camera, layers });
    const { positions, kinds } = picture;
    this.lefts = Float64Array.from(kinds, (_, node) => camera.left(positions[3 * node + camera.across]));
    this.tops = Float64Array.from(kinds, (_, node) => camera.top(positions[3 * node + camera.up]));
    this.moving = new Set(picture.tracks.map((track) => track.node));
    this.visible = [...kinds.keys()].filter((node) => this.inSight(node));
    // Markers shrink as they crowd.
    const spacing = Math.sqrt((camera.width * camera.height) / Math.max(this.visible.length, 1));
    this.size = Math.min(4.5, Math.max(1, spacing / 7));
  }

  /** Whether it is for this painter to draw. */
  inSight(node, margin = 12) {
    return !this.moving.has(node) && this.camera.shows(this.lefts[node], this.tops[node], margin);
  }

  network({ chosen, nodes, links, rays }, inFocus) {
    const { kinds, warned } = this.picture;
    const ofKind = (kind) => nodes.filter((node) => kinds[node] === kind);
    const size = inFocus ? Math.max(this.size, 3) : this.size;
    // What needs attention stays large enough to find in a crowd.
    const noticeable = Math.max(size, 2.4);
    this.links(links, inFocus);
    this.rays(rays, inFocus);
    if (this.layers.tracks || inFocus) this.tracks(new Set(chosen), inFocus);
    if (this.layers.ellipses) this.ellipses(nodes);
    if (this.layers.warned) this.markers("warned", nodes.filter((node) => warned.has(node)), 2.4 * noticeable);
    this.markers("ok", ofKind("ok"), size);
    if (this.layers.alternatives) {
      const current = nodes.filter((node) => this.isCurrent(node));
      this.otherPlaces(current, this.picture.alternatives, TO_ALTERNATIVE, "alternative", noticeable);
    }
    if (this.layers.stated) this.otherPlaces(nodes, this.picture.stated, FROM_STATED, "stated", noticeable);
    this.markers("ambiguous", ofKind("ambiguous"), noticeable);
    this.markers("anchor", ofKind("anchor"), noticeable);
  }

  /** A moving sensor's bearings and alternatives are those of its latest point, and wrong at any other time. */
  isCurrent(node) {
    return this.layers.latest || !this.moving.has(node);
  }

  rays(rays, inFocus) {
    const { context, camera, layers, picture } = this;
    const { ends, setAside } = picture.rays;
    const current = rays.filter((ray) => this.isCurrent(ends[2 * ray]) && this.isCurrent(ends[2 * ray + 1]));
    useLineStyle(context, RAY, inFocus ? 1.4 : Math.min(1, this.size / 3));
    if (layers.rays || inFocus) drawRays(context, camera, picture.rays, current.filter((ray) => !setAside[ray]));
    useLineStyle(context, RAY_SET_ASIDE);
    if (layers.raysSetAside || inFocus) drawRays(context, camera, picture.rays, current.filter((ray) => setAside[ray]));
  }

  /** Many tracks are drawn fainter, so that the sensors on them stand out. */
  tracks(nodes, inFocus) {
    const { tracks } = this.picture;
    this.context.globalAlpha = inFocus ? 1 : Math.max(0.15, 0.75 / tracks.length ** 0.33);
    for (const [number, track] of tracks.entries()) {
      if (nodes.has(track.node)) drawTrack(this.context, this.camera, track, trackStyle(number));
    }
    this.context.globalAlpha = 1;
  }

  links(links, inFocus) {
    const { lefts, tops } = this;
    const { ends, grades } = this.picture;
    const byGrade = new Map([...LINK_STYLES.keys()].map((grade) => [grade, []]));
    for (const link of links) {
      const [from, to] = [ends[2 * link], ends[2 * link + 1]];
      byGrade.get(grades[link])?.push(lefts[from], tops[from], lefts[to], tops[to]);
    }
    for (const [grade, style] of LINK_STYLES) {
      if (inFocus) this.lines(byGrade.get(grade), grade === FITS || grade === TIMED ? { ...style, colour: "#74828f" } : style, 1.4);
      else if (this.layers[grade]) this.lines(byGrade.get(grade), style, Math.min(1, Math.max(0.5, this.size / 4)));
    }
  }

  /** `pixels` holds four numbers for each line. */
  lines(pixels, style, weight) {
    const { context, camera } = this;
    useLineStyle(context, style, weight);
    for (let at = 0; at < pixels.length; at += 4) {
      drawClippedLine(context, camera, pixels[at], pixels[at + 1], pixels[at + 2], pixels[at + 3]);
    }
    context.setLineDash([]);
  }

  ellipses(nodes) {
    const shapes = this.picture.ellipses[this.camera.view];
    const scale = this.camera.scale * this.layers.magnification;
    for (const node of nodes) {
      const long = shapes[3 * node] * scale; // NaN for a node that has no row
      if (!(long > this.size) || !this.inSight(node, long)) continue;
      const [short, angle] = [shapes[3 * node + 1] * scale, shapes[3 * node + 2]];
      drawEllipse(this.context, this.lefts[node], this.tops[node], long, short, angle);
    }
  }

  /** `placesOf` maps a node to its other places. Each gets a marker of this kind, and a line to the node. */
  otherPlaces(nodes, placesOf, style, kind, size) {
    const lines = nodes.flatMap((node) => {
      const places = placesOf.get(node) ?? [];
      return places.map((place) => [...this.camera.pixel(place), this.lefts[node], this.tops[node]]);
    });
    this.lines(lines.flat(), style, 1);
    for (const [left, top] of lines) {
      if (this.camera.shows(left, top, 12)) drawMarker(this.context, kind, left, top, size);
    }
  }

  markers(kind, nodes, size) {
    for (const node of nodes) {
      if (this.inSight(node)) drawMarker(this.context, kind, this.lefts[node], this.tops[node], size);
    }
  }

  /** A name goes above its marker, or else below. One with no room is left out, a plain sensor's first. */
  names(nodes, chosen = new Set()) {
    const { context } = this;
    const { ids, kinds } = this.picture;
    if (!this.layers.names) return;
    const isPlain = (node) => kinds[node] === "ok" && !chosen.has(node);
    const [plain, notable] = [nodes.filter(isPlain), nodes.filter((node) => !isPlain(node))];
    notable.sort((a, b) => chosen.has(b) - chosen.has(a));
    const named = nodes.length <= MOST_NAMES ? [...notable, ...plain] : notable.length <= MOST_NAMES / 5 ? notable : [];
    const shown = named.filter((node) => this.inSight(node));
    const markers = shown.map((node) => ({ left: this.lefts[node], top: this.tops[node], half: this.size, tall: this.size }));
    const written = [];
    context.textAlign = "center";
    for (const node of shown) {
      const text = shortName(ids[node]);
      context.font = `${isPlain(node) ? "" : "600 "}11px ${FONT}`;
      const half = context.measureText(text).width / 2 + 2;
      const left = Math.min(Math.max(this.lefts[node], half), this.camera.width - half);
      const gap = this.size + (chosen.has(node) ? 15 : isPlain(node) ? 8 : 12);
      const free = [-gap, gap]
        .map((down) => ({ left, top: this.tops[node] + down, half, tall: 6 }))
        .filter((box) => !overlaps(box, written));
      const box = free.find((box) => !overlaps(box, markers)) ?? (!isPlain(node) && free[0]);
      if (!box) continue;
      written.push(box);
      writeLabel(context, text, left, box.top + 4, isPlain(node) ? "#46535f" : INK);
    }
  }
}

/** A box is its middle, half its width and half its height. */
function overlaps({ left, top, half, tall }, others) {
  return others.some((other) => Math.abs(other.top - top) < other.tall + tall && Math.abs(other.left - left) < other.half + half);
}
