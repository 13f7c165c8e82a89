"""Signals between the same two places pass the same walls, so their shadowing does not average out.

The fit hides most of such an error. So noise with and without it is put through the linearised fit, and the two are
mixed to match what the real residuals show (the method of simulated moments; McFadden, Econometrica 57, 1989).
"""

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._quality.geometry import outer, padded
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model
from rangefix._solver.shared_errors import rows_that_err_alike
from rangefix._solver.sums import sum_by

_TRIALS = 24  # a variance is then good to a fifth, which is better than its model
_PLACE_WIDTHS = (0.5, 1.0, 2.0)  # typical ranges. The size of the obstacles is unknown, so each gets an equal share
_BY_CHANCE = 2.0  # standard deviations


def shadowing_covariances(
    solution: Solution[Model], covariance: Covariance, lengths: Floats, sigmas: Floats
) -> Floats | float:
    """What to add to each node's covariance."""
    model = solution.problem
    is_shadowed = [links.kind.has_shadowing and links.times is None for links in model.links]
    if model.has_only_distances and not any(is_shadowed):
        return 0.0
    counted = np.repeat(is_shadowed, [len(links.ends) for links in model.links])
    counted = (counted | rows_that_err_alike(solution)) & solution.kept[: len(counted)]
    if not counted.any():
        return 0.0
    layout = solution.values[POSITION]
    centred, typical = layout - layout.mean(axis=0), lower_median(lengths[counted])
    upright = centred @ np.linalg.eigh(centred.T @ centred)[1]  # so that the grids turn with the layout
    narrow = _paths(model.ends, upright, _PLACE_WIDTHS[0] * typical)
    sizes = sum_by(narrow, counted)
    if sizes.max() < 2:
        return 0.0
    rng = np.random.default_rng(0)

    def moments(errors: Floats) -> tuple[float, float]:
        """The sum of squares, and the sum of products of different links on one narrow path."""
        squares = sum_by(narrow, counted * errors**2)
        return squares.sum(), ((sum_by(narrow, counted * errors) ** 2 - squares) / np.maximum(sizes, 1)).sum()

    def trial(groupings: list[Ints]) -> tuple[tuple[float, float], Floats]:
        """What a random error for each group of links leaves in the residuals, and how it shifts the nodes."""
        errors = counted * sum(rng.standard_normal(len(groups))[groups] for groups in groupings)
        shifts = covariance.response(padded(sigmas * errors, len(covariance.weights)))
        left = errors - covariance.change_in_rows(shifts)[: len(errors)] / sigmas
        return moments(left), model.part_of(POSITION, shifts)

    seen = np.array(moments(solution.residuals[: len(sigmas)] / sigmas))
    apart = np.array([trial([np.arange(len(counted))])[0] for _ in range(_TRIALS)])
    likeness = apart[:, 1] / (apart[:, 0] + 1e-300)
    if seen[1] <= seen[0] * (likeness.mean() + _BY_CHANCE * likeness.std()):
        return 0.0
    grids = [narrow, *(_paths(model.ends, upright, width * typical) for width in _PLACE_WIDTHS[1:])]
    together, shifts = zip(*(trial(grids) for _ in range(_TRIALS)), strict=True)
    own, shared = np.linalg.lstsq(np.column_stack([apart.mean(axis=0), np.mean(together, axis=0)]), seen)[0]
    return max(float(shared + min(own, 0)), 0) * sum(map(outer, shifts)) / _TRIALS


def _paths(ends: Ints, layout: Floats, width: float) -> Ints:
    """For each link, the first link that joins the same two cells of a grid."""
    cells = np.rint(layout / width)
    pairs = np.sort(np.unique(cells, axis=0, return_inverse=True)[1][ends], axis=1)
    _, firsts, paths = np.unique(pairs[:, 0] * len(cells) + pairs[:, 1], return_index=True, return_inverse=True)
    return firsts[paths]
