"""The map as a picture that stands alone: no script, and nothing fetched."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from rangefix._models.request import Request
from rangefix._models.result import Result
from rangefix._network import Floats
from rangefix._outputs.scene import FITS, LONG, SET_ASIDE, SHORT, VIEWS, Scene, build_scene
from rangefix._outputs.text import counted, length_text, printable, round_down

_WIDTH, _TALLEST, _MARGIN, _LINE = 1000, 720, 56, 22
_MOST_LABELS, _LONGEST_LABEL, _LETTER_WIDTH = 120, 24, 6.5
_MOST_FITTING_LINKS = 50_000

_INK, _OK, _AMBIGUOUS = "#1c2733", "#0b7a66", "#8b3fd1"
_LINK_STYLES = {
    FITS: 'stroke="#c3ccd6" stroke-width="0.8"',
    LONG: 'stroke="#e08a00" stroke-width="1.4"',
    SHORT: 'stroke="#2f7de1" stroke-width="1.4"',
    SET_ASIDE: 'stroke="#d1323c" stroke-width="1.4" stroke-dasharray="6 4"',
}
_TO_ALTERNATIVE = f'stroke="{_AMBIGUOUS}" stroke-dasharray="1.5 3"'
_ELLIPSE = f'fill="{_OK}" fill-opacity="0.14" stroke="{_OK}" stroke-opacity="0.6" stroke-width="0.8"'
_MARKERS = {
    "anchor": ("M0 -1.9L1.8 1.3H-1.8Z", f'fill="{_INK}"'),
    "ok": ("M-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0", f'fill="{_OK}"'),
    "ambiguous": ("M0 -1.5L1.5 0L0 1.5L-1.5 0Z", f'fill="{_AMBIGUOUS}"'),
    "alternative": ("M0 -1.3L1.3 0L0 1.3L-1.3 0Z", f'fill="#fff" stroke="{_AMBIGUOUS}" stroke-width="0.35"'),
}


@dataclass(frozen=True)
class _Panel:
    """One view. All have the same scale."""

    view: str
    centre: Floats
    scale: float
    height: float

    def project(self, points: Floats) -> Floats:
        offsets = (points - self.centre)[:, VIEWS[self.view]] * self.scale
        pixels: Floats = offsets * [1, -1] + [_WIDTH / 2, self.height / 2]
        return pixels


def map_svg(request: Request, result: Result) -> str:
    scene = build_scene(request, result)
    panels = _lay_out(scene)
    parts, top = [], 0.0
    for panel in panels:
        parts += [f'<svg y="{top:.0f}" width="{_WIDTH}" height="{panel.height:.0f}">', *_draw(scene, panel), "</svg>"]
        top += panel.height
        parts.append(f'<path d="M0 {top:.0f}H{_WIDTH}" stroke="#dde3ea"/>')
    height = top + 5.5 * _LINE
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height:.0f}"'
            f' viewBox="0 0 {_WIDTH} {height:.0f}" font-family="sans-serif" font-size="12" fill="{_INK}">',
            "<title>Map of the sensor network</title>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            *parts,
            f'<g transform="translate(20 {top + _LINE:.0f})">',
            *_legend(scene, panels[0].scale, len(result.warnings)),
            "</g></svg>\n",
        ]
    )


def _lay_out(scene: Scene) -> list[_Panel]:
    points = np.vstack([scene.layout, _alternatives(scene)[1]])
    points = points[~np.isnan(points[:, 0])]
    if not len(points):
        points = np.zeros((1, scene.layout.shape[1]))
    centre, extent = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    axes = np.array([VIEWS[view] for view in scene.ellipses])
    room = np.array([_WIDTH, _TALLEST]) - 2 * _MARGIN
    scale = 1 / (float((extent[axes] / room).max()) or 0.01)
    return [_Panel(view, centre, scale, round(extent[VIEWS[view][1]] * scale) + 2 * _MARGIN) for view in scene.ellipses]


def _alternatives(scene: Scene) -> tuple[list[int], Floats]:
    """Whose each alternative is, and where."""
    owners = [number for number, entry in enumerate(scene.sensors) for _ in entry.alternatives]
    places = [place for entry in scene.sensors for place in entry.alternatives]
    return owners, np.array(places).reshape(-1, scene.layout.shape[1])


def _draw(scene: Scene, panel: _Panel) -> Iterator[str]:
    at = panel.project(scene.layout)
    for grade, style in _LINK_STYLES.items():
        ends = scene.ends[scene.grades == grade]
        if grade != FITS or len(ends) <= _MOST_FITTING_LINKS:
            yield _lines(at[ends[:, 0]], at[ends[:, 1]], style)
    yield from _ellipses(at, scene.ellipses[panel.view] * [panel.scale, panel.scale, -180 / np.pi])

    size = float(np.clip(110 / np.sqrt(len(at)), 0.8, 4))
    owners, places = _alternatives(scene)
    elsewhere = panel.project(places)
    yield _lines(at[owners], elsewhere, _TO_ALTERNATIVE)
    yield from (_marker("alternative", x, y, size) for x, y in elsewhere.tolist())
    nodes = [(entry.id, str(entry.status)) for entry in scene.sensors] + [(node, "anchor") for node in scene.anchor_ids]
    drawn = [(node, kind, x, y) for (node, kind), (x, y) in zip(nodes, at.tolist(), strict=True) if kind != "unlocated"]
    yield from (_marker(kind, x, y, size, node) for node, kind, x, y in drawn)

    labelled = drawn if len(drawn) <= _MOST_LABELS else [row for row in drawn if row[1] == "anchor"]
    if len(labelled) <= _MOST_LABELS:
        yield from _labels(sorted(labelled, key=lambda row: row[1] == "ok"), size)
    names = ("east", "north", "up") if scene.geographic else ("x", "y", "z")
    across, up = (names[axis] for axis in VIEWS[panel.view])
    yield _text(20, 24, f"{panel.view.capitalize()}: {across} to the right, {up} to the top", 'font-weight="bold"')


def _labels(nodes: list[tuple[str, str, float, float]], size: float) -> Iterator[str]:
    """A label goes above its marker, or else below. With room in neither place, it is left to the tooltip."""
    written: list[tuple[float, float, float]] = []
    for node, _, x, y in nodes:
        label = node if len(node) <= _LONGEST_LABEL else node[: _LONGEST_LABEL - 1] + "…"
        half = _LETTER_WIDTH * len(label) / 2
        x = min(max(x, half), _WIDTH - half)
        for line in (y - 2.5 * size, y + 2 * size + 8):
            if not any(abs(line - top) < 10 and abs(x - middle) < half + reach for middle, top, reach in written):
                written.append((x, line, half))
                yield _text(x, line, label, 'font-size="10" text-anchor="middle"')
                break


def _ellipses(centres: Floats, shapes: Floats) -> Iterator[str]:
    yield f"<g {_ELLIPSE}>"
    for x, y, long, short, angle in np.hstack([centres[: len(shapes)], shapes])[shapes[:, 0] > 0.5].tolist():
        place = f"translate({x:.1f} {y:.1f}) rotate({angle:.1f})"
        yield f'<ellipse rx="{long:.1f}" ry="{max(short, 0.1):.1f}" transform="{place}"/>'
    yield "</g>"


def _legend(scene: Scene, scale: float, warnings: int) -> Iterator[str]:
    statuses, links = Counter(entry.status for entry in scene.sensors), Counter(scene.grades.tolist())
    tolerance = length_text(scene.tolerance, scene.unit)
    markers = {
        "anchor": f"Anchor ({len(scene.anchor_ids):,})",
        "ok": f"Sensor, ok ({statuses['ok']:,})",
        "ambiguous": f"Sensor, ambiguous ({statuses['ambiguous']:,})",
        "alternative": "Other place that fits",
    }
    for row, (kind, label) in enumerate(markers.items()):
        yield _marker(kind, 8, row * _LINE - 4, 4) + _text(24, row * _LINE, label)
    labels = {
        FITS: f"Link within {tolerance}" + (", too many to draw" if links[FITS] > _MOST_FITTING_LINKS else ""),
        LONG: "Reads longer",
        SHORT: "Reads shorter",
        SET_ASIDE: "Set aside as an outlier",
    }
    for row, (grade, label) in enumerate(labels.items()):
        yield f'<path d="M240 {row * _LINE - 4}h26" {_LINK_STYLES[grade]}/>'
        yield _text(274, row * _LINE, f"{label} ({links[grade]:,})")
    yield f'<ellipse cx="590" cy="-4" rx="10" ry="6" {_ELLIPSE}/>' + _text(
        608, 0, "95% ellipse, if larger than its dot"
    )
    if statuses["unlocated"]:
        yield _text(580, 2 * _LINE, f"Not drawn: {counted(statuses['unlocated'], 'unlocated sensor')}")
    if warnings:
        yield _text(580, 3 * _LINE, f"The result has {counted(warnings, 'warning')}")
    length = round_down(160 / scale)
    yield f'<path d="M960 -8v6h{-length * scale:.1f}v-6" fill="none" stroke="{_INK}" stroke-width="1.5"/>'
    yield _text(960, 14, length_text(length, scene.unit or "units"), 'text-anchor="end"')


def _lines(starts: Floats, stops: Floats, style: str) -> str:
    steps = "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*row) for row in np.hstack([starts, stops]).tolist())
    return f'<path d="{steps}" fill="none" {style}/>' if steps else ""


def _marker(kind: str, x: float, y: float, size: float, node: str = "") -> str:
    outline, style = _MARKERS[kind]
    title = f"<title>{escape(printable(node))}</title>" if node else ""
    return f'<path d="{outline}" transform="translate({x:.1f} {y:.1f}) scale({size:.2g})" {style}>{title}</path>'


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(printable(text))}</text>'
