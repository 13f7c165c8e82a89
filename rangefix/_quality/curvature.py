"""The one second-order effect that a covariance cannot do without.

To first order nothing holds a sensor across the line or plane that it shares with all its neighbours. But a step h
changes each of its readings by about h^2 times a second derivative, so the cost rises as h^4.
"""

from collections.abc import Iterator

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._quality.geometry import outer
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.links import Links
from rangefix._solver.model import POSITION, Ends, Model

_ILL_CONDITIONED = 30.0  # variance times precision; about 4 for a sensor that anchors surround
_QUARTIC_WIDTH = 1.5  # a Gaussian of precision sqrt(1.5 q) has about the 95% interval of the cost q h^4
_ROUNDING = 1e-6  # of the quartic term: what is left of it for a sensor that swings freely on one link
_STEP = 1e-4  # of a link's length, for the difference of two derivatives


def limit_by_curvature(
    solution: Solution[Model], lengths: Floats, precisions: Floats, blocks: Floats, own_blocks: Floats, is_free: Bools
) -> tuple[Floats, Bools]:
    """The nodes' covariances and whether they can move freely, with such sensors mended.

    `own_blocks` are the nodes' blocks of the normal matrix, and `blocks` those of its inverse.
    """
    model, d = solution.problem, blocks.shape[1]
    is_held = ~model.unknowns[POSITION].is_free
    totals = model.per_node(precisions)
    sensors = np.flatnonzero(is_ill_conditioned(blocks, totals) & ~model.nodes.is_anchor)
    own_blocks = own_blocks[sensors] - _spent_on_emissions(solution, sensors)
    strengths, axes = np.linalg.eigh(own_blocks + (is_held[sensors] * 2 * totals[sensors, None])[:, None] * np.eye(d))
    most_quartic = model.per_node(precisions / (2 * lengths) ** 2)[sensors]
    leans_on_free = np.zeros(len(is_free), bool)
    for own, other in (model.ends.T, model.ends.T[::-1]) if is_free.any() else ():
        leans_on_free[own[is_free[other] & (precisions > 0)]] = True
    is_weak = strengths[:, 0] < np.sqrt(_QUARTIC_WIDTH * most_quartic)
    is_weak &= (strengths[:, 1] > 1e-6 * totals[sensors]) & ~leans_on_free[sensors]
    if not is_weak.any():
        return blocks, is_free
    sensors, strengths, axes = sensors[is_weak], strengths[is_weak], axes[is_weak]

    weak_axes = np.zeros((len(blocks), d))
    weak_axes[sensors] = axes[:, :, 0]
    quartic, coupling = _second_order(solution, weak_axes)
    # Shifting along the firm axes makes up for part of it.
    absorbed = np.einsum("sa,sak->sk", coupling[sensors], axes[:, :, 1:]) ** 2 / strengths[:, 1:]
    left = (1 - _ROUNDING) * quartic[sensors] - absorbed.sum(axis=1)
    extra = np.sqrt(_QUARTIC_WIDTH * left.clip(0)) - strengths[:, 0]
    is_mended = extra > 1e-7 * totals[sensors]
    sensors, extra = sensors[is_mended], extra[is_mended]

    # The extra precision along the weak axis, by the Sherman-Morrison formula; then the neighbours' own uncertainty.
    spreads = np.einsum("sij,sj->si", blocks[sensors], weak_axes[sensors])
    across = 1 / extra + np.einsum("si,si->s", spreads, weak_axes[sensors])
    mended, inherited = blocks.copy(), np.zeros_like(blocks)
    for own, other in (model.ends.T, model.ends.T[::-1]):
        rows = np.flatnonzero((abs(weak_axes).sum(axis=1) > 0)[own] & ~model.nodes.is_anchor[other])
        np.add.at(inherited, own[rows], (precisions[rows] / totals[own[rows]])[:, None, None] * blocks[other[rows]])
    mended[sensors] += inherited[sensors] - outer(spreads) / across[:, None, None]
    is_free = is_free.copy()
    is_free[sensors] = False
    return mended, is_free


def is_ill_conditioned(blocks: Floats, precisions: Floats) -> Bools:
    """`precisions` is the sum over each node's links."""
    ill: Bools = np.einsum("sii->s", blocks) * precisions >= _ILL_CONDITIONED
    return ill


def _spent_on_emissions(solution: Solution[Model], sensors: Ints) -> Floats | float:
    """The part of each sensor's block of the normal matrix that goes to finding when it sent its events."""
    model, (nodes, d) = solution.problem, solution.values[POSITION].shape
    if model.has_only_distances:
        return 0.0
    spent = np.zeros((nodes, d, d))
    for links, ends, weights in _links_at(solution, np.bincount(sensors, minlength=nodes) > 0):
        if links.events is not None:
            means = np.column_stack(
                [_event_means(links.events, weights, by) for by in links.kind.predict(*ends).by_from]
            )
            np.add.at(spent, links.ends[:, 0], weights[:, None, None] * outer(means))
    is_free = model.unknowns[POSITION].is_free[sensors]
    return spent[sensors] * (is_free[:, :, None] & is_free[:, None, :])


def _links_at(solution: Solution[Model], is_chosen: Bools) -> Iterator[tuple[Links, Ends, Floats]]:
    """The links of the chosen nodes, group by group, with their ends and weights."""
    model = solution.problem
    for links, (start, end, terms) in zip(model.links, model.ends_at(solution.values), strict=True):
        if len(rows := np.flatnonzero(is_chosen[links.ends[:, 0]] | is_chosen[links.ends[:, 1]])):
            terms = {name: term if len(term) == 1 else term[rows] for name, term in terms.items()}
            weights = solution.weights[model.factor_rows[links.name]][rows]
            yield links.take(rows), Ends(start[:, rows], end[:, rows], terms), weights


def _event_means(events: Ints, weights: Floats, values: Floats) -> Floats:
    """For each link, the weighted mean over its event."""
    return (np.bincount(events, weights * values) / (np.bincount(events, weights) + 1e-300))[events]


def _second_order(solution: Solution[Model], directions: Floats) -> tuple[Floats, Floats]:
    """For each node that steps 1 along its direction: the cost of the second-order terms, and their gradient."""
    quartic, coupling = np.zeros(len(directions)), np.zeros(directions.shape)
    for links, ends, weights in _links_at(solution, abs(directions).sum(axis=1) > 0):
        here, steps = links.kind.predict(*ends), _STEP * ends.lengths() + 1e-100
        for end, (place, derivative) in enumerate((("start", "by_from"), ("end", "by_to"))):
            nodes = links.ends[:, end]
            along = directions[nodes].T
            there = links.kind.predict(*ends._replace(**{place: getattr(ends, place) + steps * along}))
            change = ((getattr(there, derivative) - getattr(here, derivative)) * along).sum(axis=0) / (2 * steps)
            if links.events is not None and place == "start":
                change = change - _event_means(links.events, weights, change)
            quartic += np.bincount(nodes, weights * change**2, len(directions))
            np.add.at(coupling, nodes, (weights * change * getattr(here, derivative)).T)
    return quartic, coupling
