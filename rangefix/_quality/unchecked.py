"""Sensors that rest on a link which the other links do not check.

Without that link they could swing, and on the way round it would reach its measured length again: they have another
place that fits (Hendrickson, 1992). Where the others barely check it, such a place too often fits them by chance.
"""

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.rigidity import Rigidity, outer, response
from rangefix._solver.fit import Fit
from rangefix._solver.sums import per_node

# A link's redundancy, and the share of its stretch by which a sensor must follow to rest on it.
_UNCHECKED, _BARELY_CHECKED = (1e-6, 0.01), (0.03, 1.0)


def rests_on_unchecked_link(fit: Fit, kept: Bools, rigidity: Rigidity) -> Bools:
    ends, nodes, resting = fit.links.ends, len(fit.layout), np.zeros(fit.setup.sensors, bool)
    if rigidity.redundancy.min() >= _BARELY_CHECKED[0]:
        return resting
    # A link far more precise than those beside it has little redundancy, however well they check its gross errors.
    slack = per_node(ends, kept / (rigidity.pulls + 1e-100), nodes) / np.maximum(per_node(ends, kept, nodes), 1)
    redundancy = rigidity.redundancy * np.maximum(rigidity.pulls * np.maximum(slack[ends[:, 0]], slack[ends[:, 1]]), 1)
    for least, follows in (_UNCHECKED, _BARELY_CHECKED):
        lone = (redundancy < least) & ~(fit.held[ends[:, 0]] & fit.held[ends[:, 1]])
        if lone.any():
            lone[lone] = _own_leverage(fit, kept, lone, rigidity) < 1 - least
        if lone.any():
            shifts = response(fit, rigidity, lone * fit.rng.uniform(1, 1.5, len(lone)))
            resting |= np.linalg.norm(shifts[: len(resting)], axis=1) > follows
    return resting


def _own_leverage(fit: Fit, kept: Bools, chosen: Bools, rigidity: Rigidity) -> Floats:
    """For each chosen link, 1 if one end could stretch it alone. That sensor's other places have all been tried."""
    ends, (sensors, d) = fit.links.ends, rigidity.ridge.shape

    def springs(links: Bools) -> Floats:
        return rigidity.pulls[links, None, None] * outer(rigidity.directions[links])

    involved, own = np.zeros(len(fit.layout), bool), np.zeros((len(fit.layout), d, d))
    involved[ends[chosen]] = True
    for end in ends.T:
        np.add.at(own, end[involved[end]], springs(involved[end]))
    own[:sensors] += rigidity.ridge[:, :, None] * np.eye(d)
    own[sensors:] = own[:sensors][fit.per_sensor(~kept) > 0] = 1e30 * rigidity.ridge.max() * np.eye(d)
    leverages: Floats = np.einsum("leii->le", np.linalg.solve(own[ends[chosen]], springs(chosen)[:, None])).max(axis=1)
    return leverages
