"""How each thing in the SVG map looks. The page's symbols.js has the same colours."""

from html import escape

import numpy as np

from rangefix._network import Floats
from rangefix._outputs.links import FITS, LONG, SET_ASIDE, SHORT, TIMED
from rangefix._outputs.text import printable

INK, _OK, _AMBIGUOUS, _DANGER = "#1c2733", "#0b7a66", "#8b3fd1", "#d1323c"
LINK_STYLES = {
    TIMED: 'stroke="#9aa8b6" stroke-width="0.8" stroke-dasharray="2 3"',
    FITS: 'stroke="#c3ccd6" stroke-width="0.8"',
    LONG: 'stroke="#e08a00" stroke-width="1.4"',
    SHORT: 'stroke="#2f7de1" stroke-width="1.4"',
    SET_ASIDE: f'stroke="{_DANGER}" stroke-width="1.4" stroke-dasharray="6 4"',
}
RAY, RAY_SET_ASIDE = 'stroke="#5fa8bd" stroke-width="0.9"', f'stroke="{_DANGER}" stroke-width="1.2"'
TO_ALTERNATIVE = f'stroke="{_AMBIGUOUS}" stroke-dasharray="1.5 3"'
FROM_STATED = f'stroke="{INK}" stroke-width="1.2" stroke-dasharray="1.5 3"'
TRACK_COLOURS = ("#12937b", "#a8631f", "#27509b", "#c2477f", "#74851c", "#56626e")
AMBIGUOUS_TRACK = f'stroke="{_AMBIGUOUS}" stroke-width="1.6" stroke-dasharray="5 3"'
ELLIPSE = f'fill="{_OK}" fill-opacity="0.14" stroke="{_OK}" stroke-opacity="0.6" stroke-width="0.8"'

_TRIANGLE, _CIRCLE = "M0 -1.9L1.8 1.3H-1.8Z", "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0 -2 0"
_MARKERS = {
    "anchor": (_TRIANGLE, f'fill="{INK}"'),
    "stated": (_TRIANGLE, f'fill="#fff" stroke="{INK}" stroke-width="0.3"'),
    "ok": (_CIRCLE, f'fill="{_OK}"'),
    "ambiguous": ("M0 -1.5L1.5 0L0 1.5L-1.5 0Z", f'fill="{_AMBIGUOUS}"'),
    "alternative": ("M0 -1.3L1.3 0L0 1.3L-1.3 0Z", f'fill="#fff" stroke="{_AMBIGUOUS}" stroke-width="0.35"'),
}
_BARB = 7 * np.exp(0.4j)  # from an arrowhead's side to its tip, in pixels, for an arrow that points right


def lines(starts: Floats, stops: Floats, style: str) -> str:
    steps = "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*row) for row in np.hstack([starts, stops]).tolist())
    return f'<path d="{steps}" fill="none" {style}/>' if steps else ""


def arrows(starts: Floats, stops: Floats, style: str) -> str:
    headings = np.exp(1j * np.angle((stops - starts) @ [1, 1j]))
    barbs = [np.column_stack([side.real, side.imag]) for side in (headings * _BARB, headings * _BARB.conjugate())]
    return lines(np.vstack([starts, stops - barbs[0], stops - barbs[1]]), np.tile(stops, (3, 1)), style)


def polyline(points: Floats, style: str) -> str:
    steps = "L".join("{:.1f} {:.1f}".format(*point) for point in points.tolist())
    return f'<path d="M{steps}" fill="none" stroke-linejoin="round" {style}/>'


def track_style(number: int) -> str:
    return f'stroke="{TRACK_COLOURS[number % len(TRACK_COLOURS)]}" stroke-width="1.6"'


def marker(kind: str, x: float, y: float, size: float, tooltip: str = "") -> str:
    outline, style = _MARKERS[kind]
    title = f"<title>{escape(printable(tooltip))}</title>" if tooltip else ""
    return f'<path d="{outline}" transform="translate({x:.1f} {y:.1f}) scale({size:.2g})" {style}>{title}</path>'


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(printable(words))}</text>'
