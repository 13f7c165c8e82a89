"""Among few rows a wild one spreads its error over the rest, and passes for noise. A tighter fit may unmask it."""

import math
from dataclasses import replace

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.least_squares.noise import Noise, NoiseModel

_FEW_SPARE_LINKS = 60  # with more, the median of the residuals is safe from one blocked link
_MANY_SPARE_LINKS = 5000  # so many refute a stated sigma whatever a few of them hide, and a tight fit would be dear
_FEWEST_SPARE_LINKS = 2.5  # with fewer, leaving one out leaves nothing to check the rest
_TIGHTER = 8.0  # a blocked link among six inflates the sigma by about this, when it is 25 sigmas long
# How unlikely it must be that setting links aside improved the fit so much by luck. A stated sigma is evidence too.
_LUCK, _LUCK_WITH_SIGMA = 0.01, 0.25


def tightened(model: NoiseModel, noise: Noise) -> Noise | None:
    """None for a group whose estimated noise is not in doubt."""
    if model.trust == "stated" and noise.scale > 1.5 and noise.freedom < _MANY_SPARE_LINKS:
        return replace(noise, scale=1.0, is_blocked=True)
    if model.trust == "unknown" and _FEWEST_SPARE_LINKS < noise.freedom < _FEW_SPARE_LINKS:
        return replace(noise, scale=noise.scale / _TIGHTER, is_blocked=True)
    return None


def could_mask_one(errors: Floats, redundancy: Floats, allowance: float) -> bool:
    """Whether leaving out the worst row would be convincing, by the linearised fit and with sigmas `allowance` less."""
    squares = errors * errors
    left = max(1 - (squares / (redundancy + 1e-3)).max() / (squares.sum() + 1e-300), 1e-12)
    shrinkage = math.log(allowance * math.sqrt(left))
    return bool(math.log(len(errors) / 2) + (redundancy.sum() - 1) * shrinkage < math.log(_LUCK))


def is_convincing(
    was_kept: Bools, is_kept: Bools, residuals: Floats, sigma_ratios: Floats, spare: float, is_stated: bool
) -> bool:
    """Whether the sigmas shrank by more than picking the worst few links out of noise would make them.

    `sigma_ratios`, after over before, and `spare`, the redundancy that is left, are of the groups that were tightened.
    """
    is_dropped = was_kept & ~is_kept
    dropped, count = np.count_nonzero(is_dropped), np.count_nonzero(was_kept)
    if not dropped or 3 * dropped > count or spare < 0.5:
        return False
    ways = math.lgamma(count + 1) - math.lgamma(dropped + 1) - math.lgamma(count - dropped + 1)
    signs = math.log(0.5) * np.count_nonzero(is_dropped & (residuals < 0))
    shrinkage = float(np.log(sigma_ratios).mean())
    return bool(ways + signs + spare * shrinkage < math.log(_LUCK_WITH_SIGMA if is_stated else _LUCK))
