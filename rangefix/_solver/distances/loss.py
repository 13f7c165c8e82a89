"""What one link costs at a given length.

A link's noise is additive, or else `logarithmic`: a share of its length, as with a distance from a signal strength.
"""

import math
from typing import NamedTuple

from rangefix._solver.jit import leaf_kernel
from rangefix._solver.least_squares.loss import cauchy_cost

ROUGH = 0.1  # how far off, as a share of a typical range, a link may be in a layout that is only roughly right
SHORTEST = 1e-12  # of the measured distance: a length below this has no logarithm worth taking


class LinkLoss(NamedTuple):
    """Least squares by default. The scales, in sigmas, are where Cauchy's loss starts to give a link up."""

    squared: bool = False  # the paper's equation 13
    long_scale: float = math.inf  # for a link that reads longer than the layout says
    short_scale: float = math.inf  # for one that reads shorter
    logarithmic_scale: float = math.inf


@leaf_kernel
def link_scale(loss: LinkLoss, reads_long: bool, is_logarithmic: bool) -> float:
    if is_logarithmic:
        return loss.logarithmic_scale
    return loss.long_scale if reads_long else loss.short_scale


@leaf_kernel
def link_residual(loss: LinkLoss, length: float, distance: float, is_logarithmic: bool) -> float:
    if loss.squared:
        return length * length - distance * distance
    return math.log(max(length / distance, SHORTEST)) if is_logarithmic else length - distance


@leaf_kernel
def link_slope(loss: LinkLoss, length: float, distance: float, is_logarithmic: bool) -> float:
    """The residual's derivative in the length."""
    if loss.squared:
        return 2 * length
    return 1 / max(length, SHORTEST * distance) if is_logarithmic else 1.0


@leaf_kernel
def link_cost(loss: LinkLoss, length: float, distance: float, weight: float, is_logarithmic: bool) -> float:
    residual = link_residual(loss, length, distance, is_logarithmic)
    return cauchy_cost(residual, weight, link_scale(loss, residual < 0, is_logarithmic))
