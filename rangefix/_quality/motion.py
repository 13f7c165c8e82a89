"""Warnings about sensors that move, and about what could not be done for them."""

import numpy as np

from rangefix._models.options import Objective, Options
from rangefix._models.result import Notice
from rangefix._network import Ints, Network
from rangefix._quality.notices import notice
from rangefix._solver.model import Model


def drifting(sensors: Ints, ids: list[str]) -> Notice:
    message = (
        "The readings show that {} moved, but they have no usable time, so no single position can be trusted. "
        "Give each reading a `time` to get a track. If the sensor did stand still, set its `moving` to false."
    )
    return notice("moving", message, ids, sensors)


def about_tracks(network: Network, model: Model, options: Options) -> list[Notice]:
    if not model.tracks:
        return []
    moving, found = np.sort(model.nodes.in_network[model.tracks.is_moving]), []
    untimed = np.concatenate([readings.ends[np.isnan(readings.times), :2] for readings in network.readings.values()])
    if len(untimed) and (count := np.isin(untimed, moving).any(axis=1).sum()):
        message = f"Of the readings of {{}}, {count:,} had no usable `time`, and so could not be placed on a track."
        found.append(notice("untimed_readings", message, network.ids, np.intersect1d(untimed, moving)))
    if options.method != "auto" or options.objective_name == "squared_range":
        message = (
            "`dsta`, `sta` and the objective `squared_range` work only for sensors that stand still. To follow {}, "
            f"the method `auto` and the objective `{objective_of_tracks(options)}` were used instead. To keep your "
            "options, set `moving` to false for each."
        )
        found.append(notice("options_changed", message, network.ids, moving))
    return found


def objective_of_tracks(options: Options) -> Objective:
    return "robust" if options.objective_name == "robust" else "least_squares"
