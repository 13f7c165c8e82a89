"""Groups that hang on one or two nodes more than a hinge. They may fit another way if those nodes give a little."""

import numpy as np
from scipy.sparse import csr_array

from rangefix._solver.arrays import Bools, Pairs
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.flaps import with_dependants
from rangefix._solver.search.moves.hinges import hinged_groups
from rangefix._solver.search.moves.making import Move, Probe
from rangefix._solver.search.regions import Regions, select, sizes

# For one and two spare nodes: each move, with the smallest and largest group that it suits.
_MIRROR, _FOLD = (Move.MIRROR, 0, 2000), (Move.FOLD, 0, 2000)
_MOVES = {1: (_MIRROR, _FOLD, _FOLD, _FOLD, (Move.GROW, 0, 200), (Move.STITCH, 10, 500)), 2: (_MIRROR, _FOLD)}


def try_necks(fit: Fit, anchored: Bools, probe: Probe, mover: Mover) -> tuple[Fit, float, Bools]:
    """Also returns the gain, and which sensors hang on a neck with a link set aside."""
    total, is_unverified = 0.0, np.zeros(fit.network.sensors, bool)
    for spare, moves in _MOVES.items() if not anchored.all() else ():
        groups = with_dependants(fit.problem, probe.bracing, hinged_groups(fit.problem, probe.bracing, anchored, spare))
        counts = sizes(groups)
        for kind, smallest, largest in moves if len(counts) else ():
            fit, gain = mover.attempt(fit, kind, select(groups, (smallest <= counts) & (counts <= largest)), probe)
            total += gain
        if spare == 1 and len(counts):
            is_unverified[select(groups, _is_left_by(fit.problem.ends[~fit.kept], groups, len(anchored))).members] = (
                True
            )
    return fit, total, is_unverified


def _is_left_by(ends: Pairs, groups: Regions, nodes: int) -> Bools:
    """Whether any of these links leaves each group. If it was set aside, the few others cannot check each other."""
    count = len(groups.starts) - 1
    if not len(ends):
        return np.zeros(count, bool)
    holds = csr_array((np.ones(len(groups.members)), groups.members, groups.starts), shape=(count, nodes)).tocsc()
    is_left: Bools = abs(holds[:, ends[:, 0]] - holds[:, ends[:, 1]]).sum(axis=1) > 0
    return is_left
