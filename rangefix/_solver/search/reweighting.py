"""Fit the layout and the noise to each other."""

import numpy as np

from rangefix._solver.arrays import Bools
from rangefix._solver.least_squares.masking import could_mask_one, is_convincing, tightened
from rangefix._solver.least_squares.noise import has_settled, joined
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.making import Move

_ROUNDS = 8  # each can shrink the sigmas several times over, from a tenth of a range to a millionth
_SETTLED = 0.2  # a share of the sigmas; a smaller change hardly moves a robust fit
_TIGHT_STEPS = 24  # reweighting converges slowly while it gives a link up
_FIRST_LOOK = 0.5  # of the tight fit's sigmas; reweighting seldom shrinks them further than this
_PRECISE = 0.005  # of a typical range. Two blocked links or more would leave a worse fit than this
_EXACT = 1e-5  # of a typical range. A fit this good hides nothing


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
    tighter = [
        None if group.is_logarithmic else tightened(group.noise, own)
        for group, own in zip(network.groups, noise, strict=True)
    ]
    if not network.robust or not any(tighter) or fit.weights.sigmas.max() < _EXACT * network.typical_range:
        return fit
    is_stated = all(
        group.noise.trust != "unknown" for group, tight in zip(network.groups, tighter, strict=True) if tight
    )
    is_precise = not is_stated and fit.weights.sigmas.max() < _PRECISE * network.typical_range and fit.kept.all()
    if is_precise and not could_mask_one(fit.residuals / fit.weights.sigmas, fit.redundancy, _FIRST_LOOK):
        return fit
    trial = fit.with_noise([tight or own for tight, own in zip(tighter, noise, strict=True)]).refined(_TIGHT_STEPS)
    if network.sensors == len(network.parts.starts) - 1:
        for _ in range(2):
            trial = mover.attempt(trial, Move.GROW, network.parts)[0]
    suspect = joined([np.full(len(own.shape), tight is not None) for tight, own in zip(tighter, noise, strict=True)])
    if not _is_convincing(fit, trial.with_measured_noise(), suspect, is_stated, _FIRST_LOOK):
        return fit
    trial = reweighted(trial)
    return trial if _is_convincing(fit, trial, suspect, is_stated) else fit


def _is_convincing(before: Fit, after: Fit, suspect: Bools, is_stated: bool, allowance: float = 1.0) -> bool:
    spare = float(after.redundancy @ (after.kept & suspect))
    ratios = allowance * (after.weights.sigmas / before.weights.sigmas)[suspect]
    return is_convincing(before.kept, after.kept, after.residuals, ratios, spare, is_stated)
