"""What one link costs at a given length."""

import math
from typing import NamedTuple

from rangefix._solver.jit import inner_kernel

ROUGH = 0.1  # how far off, as a share of a typical range, a link may be in a layout that is only roughly right


class Loss(NamedTuple):
    """Least squares by default. The scales, in sigmas, are where Cauchy's loss starts to give a link up."""

    squared: bool = False  # the paper's equation 13
    long_scale: float = math.inf  # for a range that reads longer than the layout says
    short_scale: float = math.inf  # for one that reads shorter


@inner_kernel
def _scale(loss: Loss, miss: float, is_rssi: bool) -> float:
    if is_rssi:  # deep fades and strong echoes are part of shadowing, so only an absurd reading is given up
        return 2 * loss.short_scale
    return loss.long_scale if miss < 0 else loss.short_scale


@inner_kernel
def residual(length: float, distance: float, is_rssi: bool) -> float:
    """Length less distance; for a signal strength, the same in logarithms, which is proportional to dB."""
    return math.log(max(length, 1e-12) / distance) if is_rssi else length - distance


@inner_kernel
def link_cost(loss: Loss, length: float, distance: float, weight: float, is_rssi: bool) -> float:
    if loss.squared:
        return weight * (length * length - distance * distance) ** 2
    miss = residual(length, distance, is_rssi)
    scale = _scale(loss, miss, is_rssi)
    if scale == math.inf:
        return weight * miss * miss
    return scale * scale * math.log1p(weight * miss * miss / (scale * scale))


@inner_kernel
def link_slope(loss: Loss, length: float, distance: float, weight: float, is_rssi: bool) -> tuple[float, float]:
    """Half the cost's derivative in the length, and half its Gauss-Newton curvature."""
    if loss.squared:
        return 2 * weight * length * (length * length - distance * distance), 4 * weight * length * length
    miss = residual(length, distance, is_rssi)
    scale = _scale(loss, miss, is_rssi)
    weight /= 1 + weight * miss * miss / (scale * scale)
    rate = 1 / max(length, 1e-12) if is_rssi else 1.0
    return weight * miss * rate, weight * rate * rate
