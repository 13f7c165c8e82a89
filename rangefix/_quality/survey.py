"""Anchors are taken as exact. Where the ranges show that many are not, as with GPS, the sensors share their error."""

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.rigidity import Rigidity, outer, response, stretches
from rangefix._solver.fit import Fit
from rangefix._solver.model.noise import OUTLYING
from rangefix._solver.sums import sum_by

_TRIALS = 32
_FEWEST_ANCHORS, _FEWEST_SPARE_LINKS = 3, 2
_BY_CHANCE = 2.5  # squared sigmas for each axis, gained by moving a typical anchor
_COHERENT = 0.75  # the share of an anchor's misfit that moving it must explain
_SHORT_SHARE = 0.15
_LEAST_SHOWN = 0.01  # of an anchor's error. Where the fit would hide more, something else caused the misfit
_WILD = 3.0  # times the median error of an anchor's links


def survey_covariances(fit: Fit, errors: Floats, spreads: Floats, kept: Bools, rigidity: Rigidity) -> Floats | float:
    """The effect of an error in every anchor. `errors` are in sigmas, and `spreads` are those sigmas as lengths."""
    sensors, d = fit.setup.sensors, fit.layout.shape[1]
    rows = np.flatnonzero((fit.links.ends[:, 1] >= sensors) & ~fit.links.is_rssi)
    anchors = fit.links.ends[rows, 1] - sensors
    counts = np.bincount(anchors)
    telling = counts >= d + _FEWEST_SPARE_LINKS
    if np.count_nonzero(telling) < _FEWEST_ANCHORS:
        return 0.0
    slopes = rigidity.directions[rows] / spreads[rows, None]

    def per_anchor(values: Floats | Bools) -> Floats:
        sums: Floats = np.array([sum_by(anchors, column)[telling] for column in values.reshape(len(rows), -1).T]).T
        return sums

    normals = per_anchor(outer(slopes)).reshape(-1, d, d)
    inverses = np.linalg.inv(normals + np.eye(d) * (1e-9 * np.einsum("aii->a", normals)[:, None, None] + 1e-30))

    def gains(errors: Floats) -> Floats:
        """By how much each anchor's misfit would fall, if it alone were free to move."""
        pulls = per_anchor(slopes * errors[:, None])
        explained: Floats = np.einsum("ai,aij,aj->a", pulls, inverses, pulls)
        return explained

    # A misplaced anchor shows in most of its links, so a few wild ones must not speak for it.
    misses = abs(errors[rows])
    ranked = misses[np.lexsort((misses, anchors))]
    limits = OUTLYING + _WILD * ranked[(counts.cumsum() - (counts + 1) // 2)[anchors]]
    own = errors[rows].clip(-limits, limits)
    with_set_aside = gains(own)
    # Links that were set aside count only where walls cannot explain them: they agree, or some read short.
    misplaced = with_set_aside > _COHERENT * per_anchor(own**2)[:, 0]
    misplaced |= per_anchor(own > OUTLYING)[:, 0] >= np.maximum(_SHORT_SHARE * counts[telling], 2)
    seen = _typical(np.where(misplaced, with_set_aside, gains(kept[rows] * own)))
    if seen < _BY_CHANCE * d:
        return 0.0

    # The fit hides part of such an error, so put known ones through it and scale them to match.
    expected, moments = 0.0, np.zeros_like(rigidity.blocks)
    for _ in range(_TRIALS):
        moves = fit.rng.standard_normal(fit.layout.shape)
        moves[:sensors] = 0
        whole = stretches(fit, rigidity, moves)
        shifts = moves - response(fit, rigidity, whole)
        shown = _typical(gains((stretches(fit, rigidity, shifts) / spreads)[rows]))
        expected += max(shown, _LEAST_SHOWN * _typical(gains((whole / spreads)[rows])), 1e-100)
        moments += outer(shifts[:sensors])
    return moments * seen / expected


def _typical(gains: Floats) -> float:
    """Above the median, since the fit sides with some anchors; below the worst, which it does without."""
    return float(np.sort(gains)[2 * (len(gains) - 1) // 3])
