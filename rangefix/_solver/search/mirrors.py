"""Try the mirror image of every group of sensors that might fit mirrored."""

import numpy as np

from rangefix._solver.arrays import Bools, Ints, Matrix
from rangefix._solver.least_squares.scale import OUTLYING
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.geometry import is_flat
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.bodies import find_bodies, peel
from rangefix._solver.search.moves.flaps import find_flaps, with_dependants
from rangefix._solver.search.moves.hinges import hinged_groups
from rangefix._solver.search.moves.making import Move, Probe
from rangefix._solver.search.network import RangeNetwork
from rangefix._solver.search.regions import select

_CHEAP_PART = 200  # sensors. A larger part is mirrored whole only if its anchors look flat


def bracing_links(fit: Fit) -> Bools:
    return peel(fit.problem, abs(fit.residuals) <= OUTLYING * fit.weights.cautious)


def try_mirrors(fit: Fit, held: Bools, probe: Probe, mover: Mover) -> tuple[Fit, float, Ints]:
    """`held` are the nodes that fix the frame. Also returns the gain, and the size of each node's rigid body."""
    problem, bracing, total = fit.problem, probe.bracing, 0.0
    bodies = find_bodies(problem, fit.layout, bracing, held)
    anchored = bodies.sizes > len(fit.layout)
    candidates = [find_flaps(problem, fit.layout, bracing, bodies, mover.rng)]
    if not anchored.all():
        candidates.append(hinged_groups(problem, bracing, anchored, 0))
        whole_parts = select(fit.network.parts, _might_turn_over(fit.network, fit.layout, anchored))
        fit, total = mover.attempt(fit, Move.MIRROR, whole_parts, probe)
    for groups in candidates:
        if len(groups.members):
            fit, gain = mover.attempt(fit, Move.MIRROR, with_dependants(problem, bracing, groups), probe)
            total += gain
    return fit, total, bodies.sizes


def _might_turn_over(network: RangeNetwork, layout: Matrix, anchored: Bools) -> Bools:
    """Which whole parts are worth mirroring in their anchors."""
    (first, second), starts, counts = network.problem.ends.T, network.parts.starts, network.part_sizes
    chosen = (counts > 1) & (network.per_part(anchored[: network.sensors]) < counts)
    for part in np.flatnonzero(chosen & (counts > _CHEAP_PART)):
        to_anchors = (first >= starts[part]) & (first < starts[part + 1]) & (second >= network.sensors)
        chosen[part] = is_flat(layout[np.flatnonzero(np.bincount(second[to_anchors]))])
    return chosen
