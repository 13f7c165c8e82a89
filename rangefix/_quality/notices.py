"""Warnings about the solve as a whole, and about ranges that contradict each other."""

import numpy as np

from rangefix._inputs.messages import MOST_NODES_NAMED, quote, some_of
from rangefix._models.result import Notice
from rangefix._network import Ints, Network
from rangefix._quality.scatter import Scatter
from rangefix._solver.datum import heard_anchors, turnable_axes
from rangefix._solver.fit import Fit

# How much misfit is a contradiction rather than noise.
_STATED_SIGMAS = 3.0
_SHARE_OF_RANGE = 0.25
_LOG_RANGE = 1.2  # about 10 dB in free space
_GROSS_EXCESS = 16.0


def notice(code: str, message: str, network: Network, nodes: Ints) -> Notice:
    """`message` has {} where the nodes, numbered as in the Network, are named."""
    ids = [network.ids[node] for node in nodes[:MOST_NODES_NAMED].tolist()]
    names = some_of([quote(name) for name in ids[:5]] + [""] * (len(nodes) - 5))
    return Notice(code=code, message=message.replace("{}", names), nodes=ids)


def time_limit(searched: bool, limit: float | None) -> Notice:
    message = f"The time limit of {limit:g} s was reached, so this is the best layout so far. "
    if not searched:
        message += "It has not been checked, and every sensor is marked ambiguous. "
    return Notice(code="time_limit", message=message + "Raise `options.time_limit_s`, or give `sensors[].initial`.")


def no_anchors(network: Network, fit: Fit) -> Notice | None:
    anchors = fit.setup.nodes[heard_anchors(fit.setup)]
    if not len(network.anchors):
        message = (
            "There are no anchors, so this is a relative map: the real network may be shifted, turned or mirrored. "
            "Its frame is set by {}: the first is at the origin, the next on the +x axis, and the next has y > 0. "
            f"Add {network.dimension + 1} anchors to place it."
        )
        pinned = (fit.problem.limits[..., 0] == fit.problem.limits[..., 1])[fit.held].sum(axis=1)
        return notice("no_anchors", message, network, fit.setup.nodes[fit.held][np.argsort(-pinned, kind="stable")])
    if not turnable_axes(fit.setup):
        return None
    message = (
        "The only anchors that were heard are {}, so the whole network can turn about them. Its shape is right, but "
        f"not its bearing. Add anchors until there are {network.dimension + 1}, well spread."
    )
    return notice("no_anchors", message, network, anchors)


def inconsistent_ranges(network: Network, fit: Fit, scatter: Scatter) -> Notice | None:
    links, kept = fit.links, fit.kept(fit.residuals())
    tolerated = np.where(links.is_rssi, _LOG_RANGE, _SHARE_OF_RANGE * np.maximum(links.distances, fit.typical_range))
    if not fit.options.relative_sigma:
        tolerated = np.where(links.is_stated, _STATED_SIGMAS * links.sigmas, tolerated)
    degrees = fit.per_sensor(np.ones(len(kept)))
    too_noisy = scatter.excess * fit.per_sensor((scatter.noise.sigmas / tolerated) ** 2) > degrees
    torn = (2 * fit.per_sensor(~kept) >= degrees) | (scatter.excess > _GROSS_EXCESS)
    sensors = np.flatnonzero(too_noisy | torn)
    if not len(sensors):
        return None
    message = (
        "No position fits the ranges at {} to within their noise. Check those ranges, their unit and sigma, and the "
        "ids and coordinates of the anchors nearby."
    )
    if fit.objective != "robust":
        message += " If some links are blocked, the `robust` objective sets them aside."
    worst_first = sensors[np.argsort(-scatter.excess[sensors], kind="stable")]
    return notice("inconsistent_ranges", message, network, fit.setup.nodes[worst_first])
