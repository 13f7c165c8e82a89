"""The map as a picture that stands alone: no script, and nothing fetched."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rangefix._models.request import Request
from rangefix._models.result import Result
from rangefix._network import Floats, Ints
from rangefix._outputs import svg_symbols as symbols
from rangefix._outputs.links import FITS, TIMED, Links
from rangefix._outputs.paths import Path, thinned
from rangefix._outputs.rays import Rays
from rangefix._outputs.scene import VIEWS, Scene, build_scene
from rangefix._outputs.svg_legend import LINE, MOST_PLAIN_LINES, legend

_WIDTH, _TALLEST, _MARGIN = 1000, 720, 56
_MOST_LABELS, _LONGEST_LABEL, _LETTER_WIDTH = 120, 24, 6.5
_MOST_TRACK_POINTS = 50_000  # about 600 kB in each view
_TRACK_CIRCLES, _MOST_TRACK_CIRCLES = 40, 400  # for one track, and for all: enough to show where a radius swells
_SMALLEST_CIRCLE_PIXELS = 3  # smaller ones would only blur the line
_TRACK_TOLERANCE_PIXELS = 0.1  # the precision that coordinates are written to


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
    scale = panels[0].scale
    drawn = thinned(list(scene.paths.values()), _MOST_TRACK_POINTS, _TRACK_TOLERANCE_PIXELS / scale)
    parts, top = [], 0.0
    for panel in panels:
        parts.append(f'<svg y="{top:.0f}" width="{_WIDTH}" height="{panel.height:.0f}">')
        parts += [*_draw(scene, panel, drawn), "</svg>"]
        top += panel.height
        parts.append(f'<path d="M0 {top:.0f}H{_WIDTH}" stroke="#dde3ea"/>')
    key, lines = legend(scene, scale, len(result.warnings))
    height = top + (lines + 1) * LINE
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height:.0f}"'
            f' viewBox="0 0 {_WIDTH} {height:.0f}" font-family="sans-serif" font-size="12" fill="{symbols.INK}">',
            "<title>Map of the sensor network</title>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            *parts,
            f'<g transform="translate(20 {top + LINE:.0f})">',
            *key,
            "</g></svg>\n",
        ]
    )


def _lay_out(scene: Scene) -> list[_Panel]:
    tracks = [path.points for path in scene.paths.values()]
    points = np.vstack([scene.layout, _alternatives(scene)[1], *scene.stated.values(), *tracks])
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


def _draw(scene: Scene, panel: _Panel, track_points: list[Ints]) -> Iterator[str]:
    at = panel.project(scene.layout)
    yield from _links(scene.links, at)
    yield from _rays(scene.rays, panel)
    for number, (path, points) in enumerate(zip(scene.paths.values(), track_points, strict=True)):
        yield from _radii_along(path, min(_TRACK_CIRCLES, _MOST_TRACK_CIRCLES // len(scene.paths)), panel)
        yield from _track(path, points, panel, symbols.track_style(number))
    yield from _ellipses(at, scene.ellipses[panel.view] * [panel.scale, panel.scale, -180 / np.pi])

    size = float(np.clip(110 / np.sqrt(len(at)), 0.8, 4))
    owners, places = _alternatives(scene)
    elsewhere = panel.project(places)
    yield symbols.lines(at[owners], elsewhere, symbols.TO_ALTERNATIVE)
    yield from (symbols.marker("alternative", x, y, size) for x, y in elsewhere.tolist())
    nodes = [(entry.id, str(entry.status)) for entry in scene.sensors] + [(node, "anchor") for node in scene.anchor_ids]
    yield from _stated_anchors(scene.stated, [node for node, _ in nodes], at, panel, size)
    drawn = [(node, kind, x, y) for (node, kind), (x, y) in zip(nodes, at.tolist(), strict=True) if kind != "unlocated"]
    yield from (symbols.marker(kind, x, y, size, node) for node, kind, x, y in drawn)

    labelled = drawn if len(drawn) <= _MOST_LABELS else [row for row in drawn if row[1] == "anchor"]
    if len(labelled) <= _MOST_LABELS:
        yield from _labels(sorted(labelled, key=lambda row: row[1] == "ok"), size)
    names = ("east", "north", "up") if scene.geographic else ("x", "y", "z")
    across, up = (names[axis] for axis in VIEWS[panel.view])
    title = f"{panel.view.capitalize()}: {across} to the right, {up} to the top"
    yield symbols.text(20, 24, title, 'font-weight="bold"')


def _links(links: Links, at: Floats) -> Iterator[str]:
    for grade, style in symbols.LINK_STYLES.items():
        ends = links.ends[links.grades == grade]
        if grade not in (FITS, TIMED) or len(ends) <= MOST_PLAIN_LINES:
            yield symbols.lines(at[ends[:, 0]], at[ends[:, 1]], style)


def _rays(rays: Rays, panel: _Panel) -> Iterator[str]:
    starts, stops = panel.project(rays.starts), panel.project(rays.stops)
    known = ~np.isnan(stops).any(axis=1)
    kept, aside = known & ~rays.set_aside, known & rays.set_aside
    if np.count_nonzero(~rays.set_aside) <= MOST_PLAIN_LINES:
        yield symbols.arrows(starts[kept], stops[kept], symbols.RAY)
    yield symbols.arrows(starts[aside], stops[aside], symbols.RAY_SET_ASIDE)


def _track(path: Path, drawn: Ints, panel: _Panel, style: str) -> Iterator[str]:
    """A step is drawn as ambiguous if either of its ends is."""
    points, no_radius = panel.project(path.points[drawn]), np.isnan(path.radii[drawn])
    ambiguous = no_radius[:-1] | no_radius[1:]
    changes = np.flatnonzero(np.diff(ambiguous)) + 1
    for first, end in pairwise([0, *changes, len(ambiguous)]):
        if end > first:
            yield symbols.polyline(points[first : end + 1], symbols.AMBIGUOUS_TRACK if ambiguous[first] else style)


def _radii_along(path: Path, count: int, panel: _Panel) -> Iterator[str]:
    """Circles at even times, the last of them at the latest point."""
    times = np.unique(np.linspace(path.times[-1], path.times[0], count))
    radii = np.interp(times, path.times, path.radii) * panel.scale
    circles = np.where(radii > _SMALLEST_CIRCLE_PIXELS, radii, np.nan)[:, None] * [1, 1, 0]
    return _ellipses(panel.project(path.at(times)), circles)


def _stated_anchors(
    stated: dict[int, list[float]], ids: list[str], at: Floats, panel: _Panel, size: float
) -> Iterator[str]:
    places = panel.project(np.array(list(stated.values())).reshape(-1, len(panel.centre)))
    yield symbols.lines(places, at[list(stated)], symbols.FROM_STATED)
    for node, (x, y) in zip(stated, places.tolist(), strict=True):
        yield symbols.marker("stated", x, y, size, f"{ids[node]}, as stated")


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
                yield symbols.text(x, line, label, 'font-size="10" text-anchor="middle"')
                break


def _ellipses(centres: Floats, shapes: Floats) -> Iterator[str]:
    yield f"<g {symbols.ELLIPSE}>"
    for x, y, long, short, angle in np.hstack([centres[: len(shapes)], shapes])[shapes[:, 0] > 0.5].tolist():
        place = f"translate({x:.1f} {y:.1f}) rotate({angle:.1f})"
        yield f'<ellipse rx="{long:.1f}" ry="{max(short, 0.1):.1f}" transform="{place}"/>'
    yield "</g>"
