// Paints a network as one camera sees it: links, then ellipses, then markers, then names.

import { FITS } from "../scene.js";
import { drawEllipse, drawMarker, FONT, INK, LINK_STYLES, TO_ALTERNATIVE, useLineStyle, writeLabel } from "./symbols.js";

const MOST_NAMES = 200;
const LONGEST_NAME = 24;
const FADED = 0.22;

export function paint(context, picture, camera, layers, focus) {
  const painter = new Painter(context, picture, camera, layers);
  painter.network([...picture.kinds.keys()], picture.grades.keys(), false);
  if (!focus) return painter.names(painter.visible);

  context.save();
  Object.assign(context, { globalCompositeOperation: "destination-out", fillStyle: `rgb(0 0 0 / ${1 - FADED})` });
  context.fillRect(0, 0, camera.width + 1, camera.height + 1);
  context.restore();
  const ends = focus.links.flatMap((link) => [picture.ends[2 * link], picture.ends[2 * link + 1]]);
  const nodes = [...new Set([...focus.chosen, ...ends])];
  painter.network(nodes, focus.links, true);
  painter.markers("chosen", focus.chosen, painter.size + 6);
  painter.names(nodes.length > MOST_NAMES ? focus.chosen : nodes, new Set(focus.chosen));
}

class Painter {
  constructor(context, picture, camera, layers) {
    Object.assign(this, { context, picture, camera, layers });
    const { positions, kinds } = picture;
    this.lefts = Float64Array.from(kinds, (_, node) => camera.left(positions[3 * node + camera.across]));
    this.tops = Float64Array.from(kinds, (_, node) => camera.top(positions[3 * node + camera.up]));
    this.visible = [...kinds.keys()].filter((node) => this.inSight(node));
    // Markers shrink as they crowd.
    const spacing = Math.sqrt((camera.width * camera.height) / Math.max(this.visible.length, 1));
    this.size = Math.min(4.5, Math.max(1, spacing / 7));
  }

  inSight(node, margin = 12) {
    return this.camera.shows(this.lefts[node], this.tops[node], margin);
  }

  network(nodes, links, inFocus) {
    const { kinds, warned } = this.picture;
    const ofKind = (kind) => nodes.filter((node) => kinds[node] === kind);
    const size = inFocus ? Math.max(this.size, 3) : this.size;
    // What needs attention stays large enough to find in a crowd.
    const noticeable = Math.max(size, 2.4);
    this.links(links, inFocus);
    if (this.layers.ellipses) this.ellipses(nodes);
    if (this.layers.warned) this.markers("warned", nodes.filter((node) => warned.has(node)), 2.4 * noticeable);
    this.markers("ok", ofKind("ok"), size);
    if (this.layers.alternatives) this.alternatives(nodes, noticeable);
    this.markers("ambiguous", ofKind("ambiguous"), noticeable);
    this.markers("anchor", ofKind("anchor"), noticeable);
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
      if (inFocus) this.lines(byGrade.get(grade), grade === FITS ? { ...style, colour: "#74828f" } : style, 1.4);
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
      const long = shapes[3 * node] * scale; // NaN for an anchor, which has no row
      if (!(long > this.size) || !this.inSight(node, long)) continue;
      const [short, angle] = [shapes[3 * node + 1] * scale, shapes[3 * node + 2]];
      drawEllipse(this.context, this.lefts[node], this.tops[node], long, short, angle);
    }
  }

  alternatives(nodes, size) {
    const lines = nodes.flatMap((node) => {
      const places = this.picture.alternatives.get(node) ?? [];
      return places.map((place) => [...this.camera.pixel(place), this.lefts[node], this.tops[node]]);
    });
    this.lines(lines.flat(), TO_ALTERNATIVE, 1);
    for (const [left, top] of lines) {
      if (this.camera.shows(left, top, 12)) drawMarker(this.context, "alternative", left, top, size);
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
      const letters = [...ids[node]];
      const text = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : ids[node];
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

/** Draw the part of a line that is in sight, if any. Zoomed in, a whole dashed line would be millions of dashes. */
function drawClippedLine(context, { width, height }, left, top, endLeft, endTop) {
  const [right, down] = [endLeft - left || 1e-9, endTop - top || 1e-9];
  const [a, b, c, d] = [-left / right, (width - left) / right, -top / down, (height - top) / down];
  const enters = Math.max(0, Math.min(a, b), Math.min(c, d));
  const leaves = Math.min(1, Math.max(a, b), Math.max(c, d));
  if (!(enters < leaves)) return;
  context.beginPath();
  context.moveTo(left + enters * right, top + enters * down);
  context.lineTo(left + leaves * right, top + leaves * down);
  context.stroke();
}
