// The legend, whose boxes also switch the map's layers on and off.

import { byId, el, setChildren } from "../dom.js";
import { significant, whole, withUnit } from "../format.js";
import { FITS, LONG, SET_ASIDE, SHORT, TIMED } from "../scene.js";
import { AMBIGUOUS_TRACK, drawArrowhead, drawEllipse, LINK_STYLES, markerSymbol, symbol } from "./symbols.js";
import { RAY, RAY_SET_ASIDE, trackStyle, useLineStyle } from "./symbols.js";

const MAGNIFICATIONS = [1, 5, 20, 100];

/** `onChange` gets the layers at once, and after every change. A grade of link is a layer under its number. */
export function showLegend(scene, onChange) {
  const layers = { magnification: 1 };
  const key = (picture, text) => el("span", { class: "entry" }, picture, text);

  function toggle(layer, picture, text) {
    layers[layer] = true;
    const change = (event) => onChange(Object.assign(layers, { [layer]: event.target.checked }));
    return el("label", { class: "entry" }, el("input", { type: "checkbox", checked: "", change }), picture, text);
  }

  function links(grade, text) {
    const count = scene.links.grades.reduce((sum, other) => sum + (other === grade), 0);
    return count > 0 && toggle(grade, lineSymbol(LINK_STYLES.get(grade)), `${text} (${whole(count)})`);
  }

  function ellipses() {
    const change = (event) => onChange(Object.assign(layers, { magnification: Number(event.target.value) }));
    const sizes = MAGNIFICATIONS.map((value) => el("option", { value }, value === 1 ? "true size" : `× ${value}`));
    const picture = symbol((context) => drawEllipse(context, 0, 0, 8, 5, 0.4));
    return key(toggle("ellipses", picture, "95% ellipse"), el("select", { "aria-label": "Size of ellipses", change }, sizes));
  }

  const { counts, nodes, warned, tracks } = scene;
  const setAside = scene.rays.set_aside.filter(Boolean).length;
  const kept = scene.rays.set_aside.length - setAside;
  const nodeRow = [
    counts.anchor > 0 && key(markerSymbol("anchor"), "Anchor"),
    nodes.some((node) => node.stated) && toggle("stated", markerSymbol("stated"), "Said to be here"),
    (counts.ok > 0 || tracks.size > 0) && key(markerSymbol("ok"), "Sensor, ok"),
    counts.ambiguous > 0 && key(markerSymbol("ambiguous"), "Ambiguous"),
    warned.size > 0 && toggle("warned", markerSymbol("warned", 6.5), "In a warning"),
    nodes.some((node) => node.alternatives.length) && toggle("alternatives", markerSymbol("alternative"), "Also fits here"),
    (scene.ellipses.plan.some(Boolean) || tracks.size > 0) && ellipses(),
    counts.unlocated > 0 && key(markerSymbol("unlocated"), `${whole(counts.unlocated)} unlocated, not drawn`),
  ];
  const linkRow = [
    links(FITS, `Link within ${withUnit(significant(scene.tolerance), scene.unit)}`),
    links(LONG, "Reads longer"),
    links(SHORT, "Reads shorter"),
    links(TIMED, "Arrival or difference"),
    links(SET_ASIDE, "Set aside"),
    kept > 0 && toggle("rays", lineSymbol(RAY, true), `Bearing (${whole(kept)})`),
    setAside > 0 && toggle("raysSetAside", lineSymbol(RAY_SET_ASIDE, true), `Bearing set aside (${whole(setAside)})`),
    tracks.size > 0 && toggle("tracks", lineSymbol(trackStyle(0)), `Track (${whole(tracks.size)})`),
    [...tracks.values()].some((track) => track.hasAmbiguousPoints) && key(lineSymbol(AMBIGUOUS_TRACK), "Ambiguous stretch"),
    toggle("names", null, "Names"),
  ];
  setChildren(byId("legend"), el("div", {}, nodeRow), el("div", {}, linkRow));
  onChange(layers);
}

function lineSymbol(style, hasArrowhead = false) {
  return symbol((context) => {
    useLineStyle(context, style, 1.5);
    context.stroke(new Path2D("M-8 0H8"));
    if (hasArrowhead) drawArrowhead(context, 8, 0, 1, 0);
  });
}
