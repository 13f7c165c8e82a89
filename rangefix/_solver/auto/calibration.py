"""Fit the layout and the noise to each other."""

import math
from dataclasses import replace

import numpy as np

from rangefix._network import Bools
from rangefix._solver.fit import Fit
from rangefix._solver.model.noise import Noise
from rangefix._solver.moves.making import Move

_ROUNDS, _STEPS, _TOLERANCE = 8, 6, 1e-3
_FEW_SPARE_LINKS = 60
_TIGHTER = 8.0
# How unlikely it must be that setting links aside improved the fit so much by luck. A stated sigma is evidence too.
_LUCK, _LUCK_WITH_SIGMA = 0.01, 0.25


def calibrate(fit: Fit, within: float = 0.2) -> None:
    """Estimate the noise and refine under it, until the sigmas change by less than the share `within`."""
    for _ in range(_ROUNDS):
        before = fit.noise
        fit.believe(fit.measure_noise())
        if fit.objective != "robust" or fit.progress.must_stop():  # the others' minima do not depend on the noise
            return
        if before.blocked == fit.noise.blocked and abs(np.log(fit.noise.sigmas / before.sigmas)).mean() < within:
            return
        fit.refine(_STEPS, _TOLERANCE)


def unmask_outliers(fit: Fit) -> None:
    """Among few links a blocked one spreads its error over the rest, and passes for noise. Try a tighter fit."""
    links, noise, layout = fit.links, fit.noise, fit.layout.copy()
    scaled_up = links.is_stated & (noise.sigmas > 1.5 * links.sigmas) & (not fit.options.relative_sigma)
    suspect = ~links.is_rssi & (
        scaled_up | (~links.is_stated & (noise.freedom > 2.5) & (noise.freedom < _FEW_SPARE_LINKS))
    )
    if fit.objective != "robust" or not suspect.any() or noise.sigmas.max() < 1e-5 * fit.typical_range:
        return
    kept = fit.kept(fit.residuals())
    tight = np.where(suspect, np.where(scaled_up, links.sigmas, noise.sigmas / _TIGHTER), noise.sigmas)
    fit.believe(replace(noise, sigmas=tight, blocked=True))
    fit.refine(4 * _STEPS, _TOLERANCE)
    if fit.setup.sensors == len(fit.setup.parts.starts) - 1:
        for _ in range(2):
            fit.attempt(Move.GROW, fit.setup.parts)
    calibrate(fit)
    if not _is_convincing(fit, noise, kept, suspect):
        fit.layout[:] = layout
        fit.believe(noise)


def _is_convincing(fit: Fit, before: Noise, kept_before: Bools, suspect: Bools) -> bool:
    residuals = fit.residuals()
    kept = fit.kept(residuals)
    dropped, count = np.count_nonzero(kept_before & ~kept), np.count_nonzero(kept_before)
    spare = float(fit.redundancy(residuals) @ (kept & suspect))
    if not dropped or 3 * dropped > count or spare < 0.5:
        return False
    ways = math.lgamma(count + 1) - math.lgamma(dropped + 1) - math.lgamma(count - dropped + 1)
    signs = math.log(0.5) * np.count_nonzero(kept_before & ~kept & (residuals < 0))
    shrinkage = float(np.log(fit.noise.sigmas / before.sigmas)[suspect].mean())
    luck = _LUCK_WITH_SIGMA if fit.links.is_stated[suspect].all() else _LUCK
    return bool(ways + signs + spare * shrinkage < math.log(luck))
