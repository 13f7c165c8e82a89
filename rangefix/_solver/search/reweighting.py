"""Fit the layout and the noise to each other."""

import numpy as np

from rangefix._solver.least_squares.masking import is_convincing, tightened
from rangefix._solver.least_squares.noise import has_settled, joined
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.making import Move

_ROUNDS = 8  # each can shrink the sigmas several times over, from a tenth of a range to a millionth
_SETTLED = 0.2  # a share of the sigmas; a smaller change hardly moves a robust fit
_TIGHT_STEPS = 24  # reweighting converges slowly while it gives a link up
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
    trial = fit.with_noise([tight or own for tight, own in zip(tighter, noise, strict=True)]).refined(_TIGHT_STEPS)
    if network.sensors == len(network.parts.starts) - 1:
        for _ in range(2):
            trial = mover.attempt(trial, Move.GROW, network.parts)[0]
    trial = reweighted(trial)
    suspect = joined([np.full(len(own.shape), tight is not None) for tight, own in zip(tighter, noise, strict=True)])
    is_stated = all(
        group.noise.trust != "unknown" for group, tight in zip(network.groups, tighter, strict=True) if tight
    )
    spare, ratios = (
        float(trial.redundancy @ (trial.kept & suspect)),
        (trial.weights.sigmas / fit.weights.sigmas)[suspect],
    )
    return trial if is_convincing(fit.kept, trial.kept, trial.residuals, ratios, spare, is_stated) else fit
