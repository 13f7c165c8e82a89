"""Parts that reach far from what the anchors hold firmly, such as a ring of corridors with an anchor here and there.

So long a span bends easily. A fold at one of its narrow places is then shared among hundreds of residuals, and makes
no sensor suspect.
"""

from rangefix._solver.arrays import Bools
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.mirrors import bracing_links
from rangefix._solver.search.moves.bodies import find_bodies
from rangefix._solver.search.network import RangeNetwork

NEAR_LINKS = 4  # on simulated rings and sparse networks, 6 leaves half as many sensors again in a hidden fold


def remote_parts(fit: Fit, among: Bools) -> Bools:
    """Those of `among` that reach far from the anchors' rigid body or, with no anchors, from the largest body."""
    network = fit.network
    if among.any():
        among = among & _reaches_far(network, network.is_fixed)  # much cheaper than finding the bodies
    if not among.any():
        return among
    sizes = find_bodies(fit.problem, fit.layout, bracing_links(fit), network.is_fixed).sizes
    return among & _reaches_far(network, sizes == sizes.max())


def _reaches_far(network: RangeNetwork, sources: Bools) -> Bools:
    """For each part, whether a sensor is more than `NEAR_LINKS` links from all of these nodes."""
    ends, is_near = network.problem.ends, sources.copy()
    for _ in range(NEAR_LINKS):
        is_near[ends[is_near[ends[:, 0]] != is_near[ends[:, 1]]]] = True
    return network.per_part(~is_near[: network.sensors]) > 0
