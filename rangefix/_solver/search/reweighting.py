"""Fit the layout and the noise to each other."""

import math
from dataclasses import replace

import numpy as np

from rangefix._solver.arrays import Bools
from rangefix._solver.least_squares.noise import Noise, has_settled, joined
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.making import Move
from rangefix._solver.search.network import Distances

_ROUNDS = 8  # each can shrink the sigmas several times over, from a tenth of a range to a millionth
_SETTLED = 0.2  # a share of the sigmas; a smaller change hardly moves a robust fit
_FEW_SPARE_LINKS = 60  # with more, the median of the residuals is safe from one blocked link
_FEWEST_SPARE_LINKS = 2.5  # with fewer, leaving one out leaves nothing to check the rest
_TIGHTER = 8.0  # a blocked link among six inflates the sigma by about this, when it is 25 sigmas long
_TIGHT_STEPS = 24  # reweighting converges slowly while it gives a link up
_EXACT = 1e-5  # of a typical range. A fit this good hides nothing
# How unlikely it must be that setting links aside improved the fit so much by luck. A stated sigma is evidence too.
_LUCK, _LUCK_WITH_SIGMA = 0.01, 0.25


def reweighted(fit: Fit) -> Fit:
    """Estimate the noise and refine under it, until the sigmas settle."""
    for _ in range(_ROUNDS):
        before, fit = fit.weights.noise, fit.with_measured_noise()
        if not fit.network.robust or fit.problem.halt[0]:  # the minimum of least squares does not depend on the noise
            break
        if all(has_settled(old, new, _SETTLED) for old, new in zip(before, fit.weights.noise, strict=True)):
            break
        fit = fit.refined()
    return fit


def unmask_outliers(fit: Fit, mover: Mover) -> Fit:
    """Among few links a blocked one spreads its error over the rest, and passes for noise. Try a tighter fit."""
    network, noise = fit.network, fit.weights.noise
    tighter = [_tightened(group, own) for group, own in zip(network.groups, noise, strict=True)]
    if not network.robust or not any(tighter) or fit.weights.sigmas.max() < _EXACT * network.typical_range:
        return fit
    trial = fit.with_noise([tight or own for tight, own in zip(tighter, noise, strict=True)]).refined(_TIGHT_STEPS)
    if network.sensors == len(network.parts.starts) - 1:
        for _ in range(2):
            trial = mover.attempt(trial, Move.GROW, network.parts)[0]
    trial = reweighted(trial)
    suspect = joined([np.full(len(own.shape), tight is not None) for tight, own in zip(tighter, noise, strict=True)])
    is_stated = all(
        group.noise.trust != "unknown" for group, tight in zip(network.groups, tighter, strict=True) if tight
    )
    return trial if _is_convincing(fit, trial, suspect, _LUCK_WITH_SIGMA if is_stated else _LUCK) else fit


def _tightened(group: Distances, noise: Noise) -> Noise | None:
    """None for a group whose estimated noise is not in doubt."""
    if group.is_logarithmic:
        return None
    if group.noise.trust == "stated" and noise.scale > 1.5:
        return replace(noise, scale=1.0, is_blocked=True)
    if group.noise.trust == "unknown" and _FEWEST_SPARE_LINKS < noise.freedom < _FEW_SPARE_LINKS:
        return replace(noise, scale=noise.scale / _TIGHTER, is_blocked=True)
    return None


def _is_convincing(before: Fit, after: Fit, suspect: Bools, luck: float) -> bool:
    """Whether the sigmas shrank by more than picking the worst few links out of noise would make them."""
    is_dropped = before.kept & ~after.kept
    dropped, count = np.count_nonzero(is_dropped), np.count_nonzero(before.kept)
    if not dropped or 3 * dropped > count or (spare := float(after.redundancy @ (after.kept & suspect))) < 0.5:
        return False
    ways = math.lgamma(count + 1) - math.lgamma(dropped + 1) - math.lgamma(count - dropped + 1)
    signs = math.log(0.5) * np.count_nonzero(is_dropped & (after.residuals < 0))
    shrinkage = float(np.log(after.weights.sigmas / before.weights.sigmas)[suspect].mean())
    return bool(ways + signs + spare * shrinkage < math.log(luck))
