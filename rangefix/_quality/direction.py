"""Far from its receivers, a sensor's differences or bearings give its direction, and hardly its distance.

They change with the inverse of the distance r. So an error that is k r by the linear model reaches out to r / (1 - k).
"""

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.alternatives import ABOUT_AS_WELL
from rangefix._quality.radius import radii_95
from rangefix._solver.gauge import within_limits
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model
from rangefix._solver.sums import sum_by

_SIGMAS_IN_95 = 1.96
_FARTHEST_SHOWN = 100.0  # sizes of the site; from there it is seen under half a degree
ENDLESS = _SIGMAS_IN_95 / ABOUT_AS_WELL**0.5  # the k at which a place at infinity fits about as well


def stretched_outward(solution: Solution[Model], covariances: Floats, freedom: Floats) -> tuple[Floats, Bools]:
    """The covariances with that reach, and the nodes whose distance is not known. Those with a range stay as they are.

    `covariances` may be those of the plan alone.
    """
    model, axes = solution.problem, covariances.shape[1]
    if model.has_only_distances:
        return covariances, np.zeros(len(covariances), bool)
    kept, count = solution.kept[: len(model.ends)], len(covariances)
    is_open = (model.per_node(kept & _is_range(model)) == 0) & ~model.nodes.is_anchor

    layout, (first, second) = solution.values[POSITION][:, :axes], model.ends.T
    steps = (layout.take(first, axis=0) - layout.take(second, axis=0)) * kept[:, None]
    outward = np.column_stack([sum_by(first, axis, count) - sum_by(second, axis, count) for axis in steps.T])
    totals = model.per_node(np.sqrt(np.einsum("la,la->l", steps, steps))) + 1e-100
    # As long as 1 where all the links come from one side, and short for a sensor that they surround.
    outward /= totals[:, None]
    along = np.einsum("sa,sab,sb->s", outward, covariances, outward).clip(min=0)
    unit = np.ones((count, 1, 1))
    sigmas_in_95 = np.fmax(radii_95(unit, freedom), _SIGMAS_IN_95)
    shares = is_open * sigmas_in_95 * np.sqrt(along) * model.per_node(kept) / totals

    directions = outward / (np.linalg.norm(outward, axis=1, keepdims=True) + 1e-100)
    spreads = np.einsum("sab,sb->sa", covariances, directions)
    gains = (1 / (1 - shares.clip(max=ENDLESS)) ** 2 - 1) / (np.einsum("sa,sa->s", spreads, directions) + 1e-300)
    return covariances + gains[:, None, None] * spreads[:, :, None] * spreads[:, None, :], shares >= ENDLESS


def drawn_in(solution: Solution[Model], is_untold: Bools) -> Floats:
    """The positions to report. The best fit of a direction may be at infinity, which no map or latitude can hold."""
    model, layout = solution.problem, solution.values[POSITION]
    if model.has_only_distances or not (is_lost := is_untold & ~model.nodes.is_anchor).any():
        return layout
    known = layout[~is_lost]
    if len(known) < 2 or not (size := float(np.ptp(known, axis=0).max())):
        return layout
    is_lost &= model.per_node(_is_range(model)) == 0
    offsets = (layout - known.mean(axis=0)) * model.unknowns[POSITION].is_free
    excess = np.maximum(np.linalg.norm(offsets, axis=1) / (_FARTHEST_SHOWN * size), 1)
    nearer = known.mean(axis=0) + offsets / excess[:, None]
    return within_limits(np.where((is_lost & (excess > 1))[:, None] & (offsets != 0), nearer, layout), model)


def _is_range(model: Model) -> Bools:
    return joined([np.full(len(links.ends), bool(links.kind.distances)) for links in model.links])
