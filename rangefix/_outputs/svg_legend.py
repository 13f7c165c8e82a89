"""The legend and scale bar under the SVG map."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from rangefix._outputs import svg_symbols as symbols
from rangefix._outputs.links import FITS, LONG, SET_ASIDE, SHORT, TIMED
from rangefix._outputs.scene import Scene
from rangefix._outputs.text import counted, length_text, round_down

LINE = 22
MOST_PLAIN_LINES = 50_000  # of links that fit, of timed links, or of rays; more would only make a large grey file

_COLUMNS = (0, 250, 580)
_SAMPLE = np.array([[0.0, -4.0], [26.0, -4.0]])

_Entry = tuple[str, str]  # a picture, and its label


def legend(scene: Scene, scale: float, warnings: int) -> tuple[list[str], int]:
    """Its elements, and how many lines it takes."""
    columns = [list(_nodes(scene)), list(_lines(scene)), list(_notes(scene, warnings))]
    parts = [
        f'<g transform="translate({left} {row * LINE})">{picture}{symbols.text(34 if picture else 0, 0, label)}</g>'
        for left, entries in zip(_COLUMNS, columns, strict=True)
        for row, (picture, label) in enumerate(entries)
    ]
    length = round_down(160 / scale)
    parts += [
        f'<path d="M960 -8v6h{-length * scale:.1f}v-6" fill="none" stroke="{symbols.INK}" stroke-width="1.5"/>',
        symbols.text(960, 14, length_text(length, scene.unit or "units"), 'text-anchor="end"'),
    ]
    return parts, max(map(len, columns))


def _nodes(scene: Scene) -> Iterator[_Entry]:
    statuses = Counter(entry.status for entry in scene.sensors)
    labels = {"anchor": f"Anchor ({len(scene.anchor_ids):,})"}
    if scene.stated:
        labels["stated"] = f"Where it was said to be ({len(scene.stated):,})"
    labels |= {
        "ok": f"Sensor, ok ({statuses['ok']:,})",
        "ambiguous": f"Sensor, ambiguous ({statuses['ambiguous']:,})",
        "alternative": "Other place that fits",
    }
    return ((symbols.marker(kind, 13, -4, 4), label) for kind, label in labels.items())


def _lines(scene: Scene) -> Iterator[_Entry]:
    grades = Counter(scene.links.grades.tolist())
    labels = {
        FITS: f"Link within {length_text(scene.links.tolerance, scene.unit)}",
        LONG: "Reads longer",
        SHORT: "Reads shorter",
        TIMED: "Arrival or difference",
        SET_ASIDE: "Set aside as an outlier",
    }
    for grade, label in labels.items():
        if count := grades[grade]:
            picture = symbols.polyline(_SAMPLE, symbols.LINK_STYLES[grade])
            yield picture, _with_count(label, count, is_plain=grade in (FITS, TIMED))
    aside = int(scene.rays.set_aside.sum())
    if kept := len(scene.rays.ends) - aside:
        yield symbols.arrows(_SAMPLE[:1], _SAMPLE[1:], symbols.RAY), _with_count("Bearing", kept, is_plain=True)
    if aside:
        yield symbols.arrows(_SAMPLE[:1], _SAMPLE[1:], symbols.RAY_SET_ASIDE), f"Bearing set aside ({aside:,})"
    if scene.paths:
        yield symbols.polyline(_SAMPLE, symbols.track_style(0)), f"Track, up to its sensor ({len(scene.paths):,})"
    if any(np.isnan(path.radii).any() for path in scene.paths.values()):
        yield symbols.polyline(_SAMPLE, symbols.AMBIGUOUS_TRACK), "Track, where ambiguous"


def _with_count(label: str, count: int, is_plain: bool) -> str:
    return label + (", too many to draw" if is_plain and count > MOST_PLAIN_LINES else "") + f" ({count:,})"


def _notes(scene: Scene, warnings: int) -> Iterator[_Entry]:
    yield f'<ellipse cx="13" cy="-4" rx="10" ry="6" {symbols.ELLIPSE}/>', "95% ellipse, if larger than its dot"
    if unlocated := sum(entry.status == "unlocated" for entry in scene.sensors):
        yield "", f"Not drawn: {counted(unlocated, 'unlocated sensor')}"
    if warnings:
        yield "", f"The result has {counted(warnings, 'warning')}"
