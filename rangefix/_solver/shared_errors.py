"""Whether readings along neighbouring paths err alike, as multipath and drifting clocks make them.

Such errors do not average out. The readings then count for far fewer than they are, for a radius and for a correction.
"""

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import numbered
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model
from rangefix._solver.sums import sum_by

_CELL = 0.25  # typical lengths: paths that end this close together meet the same obstacles
_ALIKE = 0.05  # a correlation; less widens no radius by much
_BY_CHANCE = 4.0  # standard deviations


def rows_that_err_alike(solution: Solution[Model]) -> Bools:
    """For each link, whether its group does. Distances are not tested: their repeats and their kinds allow for it."""
    model = solution.problem
    if model.has_only_distances:
        return np.zeros(len(model.ends), bool)
    layout, errors = solution.values[POSITION], solution.residuals / solution.sigmas * solution.kept
    typical = lower_median(joined([ends.lengths() for ends in model.ends_at(solution.values)]))
    cells = cells_of(layout, _CELL * typical + 1e-100)
    cells = np.where(model.nodes.is_anchor, len(cells) + np.arange(len(cells)), cells)
    found = []
    for links in model.links:
        paths = numbered(cells[links.ends] @ [2 * len(cells), 1])[0]
        is_alike = (
            not links.kind.distances
            and links.times is None
            and _are_correlated(errors[model.factor_rows[links.name]], paths)
        )
        found.append(np.full(len(paths), is_alike))
    return joined(found)


def cells_of(layout: Floats, width: float) -> Ints:
    """Each node's cell in a grid that turns and shifts with the layout."""
    centred = layout - layout.mean(axis=0)
    steps = np.rint(centred @ np.linalg.eigh(centred.T @ centred)[1] / width).clip(-1e5, 1e5)
    return numbered(steps @ 3e5 ** np.arange(layout.shape[1]))[0]


def _are_correlated(errors: Floats, paths: Ints) -> bool:
    """By the products of different errors on one path, with each path weighted as its rows are."""
    counts, squares = np.bincount(paths), sum_by(paths, errors**2)
    is_shared = counts > 1
    products = (sum_by(paths, errors) ** 2 - squares)[is_shared] / (counts[is_shared] - 1)
    chance = np.sqrt(2 * (squares[is_shared] ** 2 / (counts * (counts - 1))[is_shared]).sum())
    return bool(products.sum() > max(_ALIKE * squares[is_shared].sum(), _BY_CHANCE * chance))
