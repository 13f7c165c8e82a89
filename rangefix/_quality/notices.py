"""Warnings about the solve as a whole, and about readings that contradict each other."""

import numpy as np

from rangefix._inputs.messages import MOST_NODES_NAMED, quote, some_of
from rangefix._models.result import Notice
from rangefix._network import Ints
from rangefix._quality.scatter import Scatter
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model

# How much misfit is a contradiction rather than noise.
_STATED_SIGMAS = 3.0
_ROUGH_SIGMAS = 2.75  # of a kind's rough noise: about a quarter of a range, or 10 dB in free space
_GROSS_EXCESS = 16.0  # in variance, over the rest of the network


def notice(code: str, message: str, ids: list[str], nodes: Ints) -> Notice:
    """`message` has {} where the nodes, numbered as in the Network, are named."""
    named = [ids[node] for node in nodes[:MOST_NODES_NAMED].tolist()]
    names = some_of([quote(name) for name in named[:5]] + [""] * (len(nodes) - 5))
    return Notice(code=code, message=message.replace("{}", names, 1), nodes=named)


def time_limit(is_judged: bool, limit: float | None) -> Notice:
    message = f"The time limit of {limit:g} s was reached, so this is the best layout so far. "
    if not is_judged:
        message += "It has not been checked, and every sensor is marked ambiguous. "
    return Notice(code="time_limit", message=message + "Raise `options.time_limit_s`, or give `sensors[].initial`.")


def relative_map(frame_nodes: Ints, dimension: int, has_guesses: bool, ids: list[str]) -> Notice:
    message = (
        "There are no anchors, so this is a relative map: the real network may be shifted, turned or mirrored. "
        "Its frame is set by {}: the first is at the origin, the next on the +x axis, and the next has y > 0. "
        f"Add {dimension + 1} anchors to place it."
    )
    if has_guesses:
        message += (
            " The `initial` guesses only start the search, and do not set the frame. To keep their coordinates, list "
            "those points as anchors, with `anchors[].sigma` for how rough they are."
        )
    return notice("no_anchors", message, ids, frame_nodes)


def oriented_map(origin: Ints, ids: list[str]) -> Notice:
    message = (
        "There are no anchors, so this is a relative map with {} at the origin. The bearings set its north. Add an "
        "anchor to place it, and a range or a second anchor if nothing else sets its size."
    )
    return notice("no_anchors", message, ids, origin)


def too_few_anchors(anchors: Ints, dimension: int, ids: list[str]) -> Notice:
    message = (
        "The only anchors that were heard are {}, so the whole network can rotate about them. Its shape is right, but "
        f"not its orientation. Add anchors until there are {dimension + 1}, well spread."
    )
    return notice("no_anchors", message, ids, anchors)


def inconsistent_ranges(solution: Solution[Model], scatter: Scatter, ids: list[str]) -> Notice | None:
    model, tolerated = solution.problem, []
    for links in model.links:
        noise = links.noise
        if noise.trust == "stated":
            tolerated.append(_STATED_SIGMAS * noise.shape)
        elif noise.lengths is None:
            tolerated.append(np.full(len(noise.shape), _ROUGH_SIGMAS * noise.rough * np.median(noise.shape)))
        else:
            tolerated.append(_ROUGH_SIGMAS * np.maximum(links.kind.rough_noise * noise.lengths, noise.rough))
    sensors = model.nodes.sensors
    degrees, excess = model.degrees[:sensors], scatter.excess[:sensors]
    is_too_noisy = excess * model.per_sensor((scatter.sigmas / joined(tolerated)) ** 2) > degrees
    is_torn = (2 * scatter.set_aside[:sensors] >= degrees) | (excess > _GROSS_EXCESS)
    named = (is_too_noisy | is_torn).nonzero()[0]
    if not len(named):
        return None
    message = (
        "No position fits the readings at {} to within their noise. Check those readings, their unit and sigma, and "
        "the ids and coordinates of the anchors nearby."
    )
    if not model.robust:
        message += " If some links are blocked, the `robust` objective sets them aside."
    in_network = model.nodes.in_network[named]
    return notice("inconsistent_ranges", message, ids, in_network[np.lexsort((in_network, -excess[named]))])
