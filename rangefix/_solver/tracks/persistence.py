"""How much of a link's error persists from reading to reading, as multipath and shadowing do.

A fit takes the errors as independent, and so believes that many readings average them out. The method of batch means
tells how far they do: the sum of a link's residuals over a stretch of time varies more than that of independent ones
would, by the factor that every variance on that time scale is too small by.
"""

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.scale import most_by_chance
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.rows import TimedRows

_CHANCE = 0.5  # of the excess that 1 log in 1,000 shows by chance. A false alarm only widens a radius a little


def persistence(solution: Solution[Model], rows: TimedRows, leverages: Floats, fixes: float) -> Floats:
    """For each node, that factor: 1 unless it is clearly more. A stretch holds as much as `fixes` independent fixes."""
    model = solution.problem
    assert model.tracks
    knots, count = model.tracks.knots, len(model.nodes)
    weights = solution.weights[rows.rows]
    is_kept = weights > 0
    sigmas = solution.sigmas[rows.rows]
    errors = solution.residuals[rows.rows] / sigmas * is_kept
    in_fix = model.unknowns[TRACK].is_free.sum(axis=1)
    passed = (sum_by(rows.knots, leverages, len(knots)) / in_fix).cumsum()
    passed = np.floor((passed - passed[knots.bounds[0]]) / fixes)
    begins = knots.begins | (np.diff(passed, prepend=0.0) != 0)
    stretch = (begins.cumsum() - 1)[rows.knots]

    _, firsts, batch = np.unique(stretch * (rows.links.max() + 1) + rows.links, return_index=True, return_inverse=True)
    sizes, nodes = sum_by(batch, is_kept), knots.nodes[rows.knots[firsts]]
    # Of an error that a batch shares, the track takes up its part of one fix.
    held_fixes = np.maximum(sum_by(stretch, leverages / in_fix[rows.knots]), 1)[stretch[firsts]]
    shown = (1 - sum_by(batch, leverages) / held_fixes).clip(min=0) * (sizes > 0)
    squares = sum_by(nodes, sum_by(batch, errors) ** 2 / np.maximum(sizes, 1), count)
    freedom = sum_by(nodes, shown, count)
    is_clear = squares > freedom + _CHANCE * (most_by_chance(freedom) - freedom)
    return np.where(is_clear, squares / np.maximum(freedom, 1), 1.0)
