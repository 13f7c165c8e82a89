"""Signals between the same two places pass the same walls, so their shadowing does not average out."""

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._quality.rigidity import Rigidity, outer, response, stretches
from rangefix._solver.fit import Fit
from rangefix._solver.sums import middle, sum_by

_TRIALS = 24
_PLACE_WIDTHS = (0.5, 1.0, 2.0)  # typical ranges. The size of the obstacles is unknown, so each gets an equal share
_BY_CHANCE = 2.0  # standard deviations


def shadowing_covariances(fit: Fit, errors: Floats, spreads: Floats, kept: Bools, rigidity: Rigidity) -> Floats | float:
    """The effect of a bias on each path. `errors` are in sigmas, and `spreads` are those sigmas as lengths.

    The fit hides most of such a bias. So noise with and without it is put through the linearised fit, and the two are
    mixed to match what the real residuals show.
    """
    counted = kept & fit.links.is_rssi
    if not counted.any():
        return 0.0
    centred, typical = fit.layout - fit.layout.mean(axis=0), middle(fit.links.distances[counted])
    upright = centred @ np.linalg.eigh(centred.T @ centred)[1]  # so that the grids turn with the layout
    narrow = _paths(fit.links.ends, upright, _PLACE_WIDTHS[0] * typical)
    sizes = sum_by(narrow, counted)
    if sizes.max() < 2:
        return 0.0

    def moments(errors: Floats) -> tuple[float, float]:
        """The sum of squares, and the sum of products of different links on one narrow path."""
        squares = sum_by(narrow, counted * errors**2)
        return squares.sum(), ((sum_by(narrow, counted * errors) ** 2 - squares) / np.maximum(sizes, 1)).sum()

    def trial(groupings: list[Ints]) -> tuple[tuple[float, float], Floats]:
        """What a random error for each group of links leaves in the residuals, and how it shifts the sensors."""
        errors = counted * sum(fit.rng.standard_normal(len(groups))[groups] for groups in groupings)
        shifts = response(fit, rigidity, spreads * errors)
        return moments(errors - stretches(fit, rigidity, shifts) / spreads), shifts[: fit.setup.sensors]

    seen, apart = np.array(moments(errors)), np.array([trial([np.arange(len(kept))])[0] for _ in range(_TRIALS)])
    likeness = apart[:, 1] / (apart[:, 0] + 1e-300)
    if seen[1] <= seen[0] * (likeness.mean() + _BY_CHANCE * likeness.std()):
        return 0.0
    grids = [narrow, *(_paths(fit.links.ends, upright, width * typical) for width in _PLACE_WIDTHS[1:])]
    together, shifts = zip(*(trial(grids) for _ in range(_TRIALS)), strict=True)
    own, shared = np.linalg.lstsq(np.column_stack([apart.mean(axis=0), np.mean(together, axis=0)]), seen)[0]
    return max(float(shared + min(own, 0)), 0) * sum(map(outer, shifts)) / _TRIALS


def _paths(ends: Ints, layout: Floats, width: float) -> Ints:
    """Number each link by the two cells of a grid that it joins."""
    cells = np.rint(layout / width)
    pairs = np.sort(np.unique(cells, axis=0, return_inverse=True)[1][ends], axis=1)
    return np.unique(pairs[:, 0] * len(cells) + pairs[:, 1], return_inverse=True)[1]
