"""Groups that hang on one or two nodes more than a hinge. They may fit another way if those nodes give a little."""

import numpy as np
from scipy.sparse import csr_array

from rangefix._network import Bools
from rangefix._solver.fit import Fit
from rangefix._solver.moves.flaps import with_dependants
from rangefix._solver.moves.hinges import hinged_groups
from rangefix._solver.moves.making import Move
from rangefix._solver.regions import Regions, select, sizes

# For one and two spare nodes: each move, with the smallest and largest group that it suits.
_MIRROR, _FOLD = (Move.MIRROR, 0, 2000), (Move.FOLD, 0, 2000)
_MOVES = {1: (_MIRROR, _FOLD, _FOLD, _FOLD, (Move.GROW, 0, 200), (Move.STITCH, 10, 500)), 2: (_MIRROR, _FOLD)}


def try_necks(fit: Fit, anchored: Bools) -> float:
    """Returns the gain, and notes in `fit.shaky` the groups that hang on a neck with a link set aside."""
    gain, bracing = 0.0, fit.means.bracing
    fit.shaky[:] = False
    for spare, moves in _MOVES.items() if not anchored.all() else ():
        groups = with_dependants(fit.problem, bracing, hinged_groups(fit.problem, bracing, anchored, spare))
        counts = sizes(groups)
        for kind, smallest, largest in moves if len(counts) else ():
            gain += fit.attempt(kind, select(groups, (smallest <= counts) & (counts <= largest)))
        if spare == 1 and len(counts):
            fit.shaky[select(groups, _is_torn(fit, groups)).members] = True
    return gain


def _is_torn(fit: Fit, groups: Regions) -> Bools:
    """Whether a link that leaves each group is set aside. The few others cannot then vouch for each other."""
    first, second = fit.links.ends[~fit.kept(fit.residuals())].T
    if not len(first):
        return np.zeros(len(groups.starts) - 1, bool)
    shape = (len(groups.starts) - 1, len(fit.layout))
    holds = csr_array((np.ones(len(groups.members)), groups.members, groups.starts), shape=shape).tocsc()
    torn: Bools = abs(holds[:, first] - holds[:, second]).sum(axis=1) > 0
    return torn
