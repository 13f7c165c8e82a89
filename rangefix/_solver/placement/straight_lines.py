"""A start for a network of directions, all at once: each sensor is put as near as can be to its lines of sight.

The distance from a line is linear in the places of both ends, so this has one minimum (Stansfield, 1947).
"""

from dataclasses import replace

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.least_squares.noise import NoiseModel, assumed_noise
from rangefix._solver.measurements.kind import Prediction, Terms
from rangefix._solver.model import POSITION
from rangefix._solver.placement.survey import Group, Survey, wiring_of
from rangefix._solver.placement.trials import whole_solution

_STEPS, _TOLERANCE = 6, 1e-9  # one step would do, but for the damping


def along_straight_lines(survey: Survey, layout: Floats, is_open: Bools) -> Floats | None:
    """The layout with the open sensors moved. None if no link gives a direction."""
    groups = [_as_lines(group, survey.size) for group in survey.groups if group.links.kind.directions]
    if not groups:
        return None
    lines = replace(survey, groups=groups, wiring=wiring_of(groups, ~is_open), robust=False)
    return whole_solution(lines, layout).refined(_STEPS, _TOLERANCE, survey.halt).values[POSITION]


def _as_lines(group: Group, size: float) -> Group:
    links, ones = group.links, np.ones(len(group.links.ends))
    assert links.kind.directions is not None
    east, north = links.kind.directions(links.values, group.terms)
    noise = NoiseModel(1e-3 * size * ones, "exact")
    kind = replace(links.kind, predict=_off_line, period=None)
    lines = replace(links, kind=kind, values=0 * ones, noise=noise)
    return Group(lines, {"east": east, "north": north}, assumed_noise(noise, is_rough=False))


def _off_line(start: Floats, end: Floats, terms: Terms) -> Prediction:
    normals = np.zeros(start.shape)
    normals[0], normals[1] = terms["north"], -terms["east"]
    return Prediction(np.einsum("al,al->l", normals, end - start), -normals, normals, {})
