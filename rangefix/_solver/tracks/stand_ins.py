"""A network in which still sensors stand in for the moving ones, each at one moment."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Floats, Ints, Network, Readings
from rangefix._solver.model import Model

# Takes moving nodes, in the model's numbers, and times. Gives the stand-in of each, or -1 if it has none then.
Choose = Callable[[Ints, Floats], Ints]


class StandIns(NamedTuple):
    network: Network  # the stand-ins, and then the nodes of the real one. Its moving sensors have no readings left
    originals: Ints  # for each of its nodes, the model's node that it is or stands for


def stand_ins(network: Network, model: Model, owners: Ints, choose: Choose) -> StandIns:
    """There is one for each of `owners`. A reading that has no stand-in for one of its moving ends is left out."""
    assert model.tracks
    nodes, count = model.nodes, len(owners)
    is_moving = np.append(model.tracks.is_moving, False)[nodes.numbers]

    def handed_over(found: Readings) -> Readings:
        ends, (rows, sides) = found.ends + count, np.nonzero(is_moving[found.ends])
        times = found.times[rows]
        chosen = choose(nodes.numbers[found.ends[rows, sides]], np.nan_to_num(times))
        ends[rows, sides] = chosen = np.where(times == times, chosen, -1)
        handed = replace(found, ends=ends)
        return handed if chosen.min(initial=0) >= 0 else handed.take(np.flatnonzero(ends.min(axis=1) >= 0))

    source = np.concatenate([nodes.in_network[owners], np.arange(len(network.ids))])
    sensors = source[: count + network.sensors]
    initial = network.initial[sensors]
    initial[:count] = np.nan  # a guess does not say when it held

    def per_node(terms: dict[str, Floats]) -> dict[str, Floats]:
        return {name: value[source] if value.ndim else value for name, value in terms.items()}

    readings = {name: handed_over(found) for name, found in network.readings.items()}
    frozen = replace(
        network,
        ids=[""] * len(source),
        readings={name: found for name, found in readings.items() if len(found.rows)},
        heights=network.heights[sensors],
        initial=initial,
        radio_range=None,  # a stand-in hears only what its owner heard just then
        said_moving=np.zeros(len(sensors), bool),
        said_still=np.ones(len(sensors), bool),
        stated=per_node(network.stated),
        known=per_node(network.known),
        known_sigmas=per_node(network.known_sigmas),
    )
    return StandIns(frozen, nodes.numbers[source])
