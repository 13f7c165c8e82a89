"""A valid Request as a Network of arrays. Ids, units and frames are converted here, once."""

from dataclasses import dataclass
from itertools import chain
from operator import itemgetter

import numpy as np

from rangefix._inputs.consistency import box
from rangefix._inputs.frames import Frame, frame_of
from rangefix._inputs.ids import similar_ids
from rangefix._inputs.oversights import ignored_fields
from rangefix._inputs.readings import db_per_log_distance, usable_readings
from rangefix._inputs.unit_check import unit_mismatch
from rangefix._models.request import METRES_PER_UNIT, Request
from rangefix._models.result import Notice
from rangefix._network import Floats, Ints, Network


@dataclass(frozen=True)
class Prepared:
    """What to solve, what to tell the sender, and the way back to the sender's coordinates."""

    network: Network
    warnings: list[Notice]
    frame: Frame


def build_network(request: Request) -> Prepared:
    anchors = {anchor["id"]: anchor for anchor in request.anchors}
    numbers, ends = _number_nodes(request, list(anchors))
    ids, keys = list(numbers), set[str]().union(*request.measurements)
    readings = usable_readings(request, ends, keys)
    heights, initial = _priors(request, numbers, len(ids) - len(anchors))
    lower, upper = box(request) if anchors else ([-np.inf] * request.axes, [np.inf] * request.axes)
    frame = frame_of(request.anchors)
    network = Network(
        ids=ids,
        anchors=frame.place(list(anchors.values())).reshape(-1, request.axes),
        ends=readings.ends,
        distances=readings.distances,
        sigmas=readings.sigmas,
        is_rssi=readings.is_rssi,
        db_per_log_distance=db_per_log_distance(request.path_loss),
        heights=heights,
        initial=initial,
        lower=np.array(lower),
        upper=np.array(upper),
        radio_range=request.radio_range and request.radio_range * METRES_PER_UNIT[request.distance_unit or "m"],
    )
    warnings = (
        readings.dropped,
        ignored_fields(request, keys, is_anchored=ends.max() >= network.sensors),
        similar_ids(ids, ends),
        unit_mismatch(network, request.distance_unit),
    )
    return Prepared(network, [warning for warning in warnings if warning], frame)


def _number_nodes(request: Request, anchors: list[str]) -> tuple[dict[str, int], Ints]:
    """Sensors in order of first appearance, in `measurements` and then in `sensors`; anchors after them."""
    names = list(chain.from_iterable(map(itemgetter("from", "to"), request.measurements)))
    sensors = dict.fromkeys(chain(names, map(itemgetter("id"), request.sensors)))
    for name in anchors:
        sensors.pop(name, None)
    numbers = {name: number for number, name in enumerate(chain(sensors, anchors))}
    return numbers, np.fromiter(map(numbers.__getitem__, names), np.int64, len(names)).reshape(-1, 2)


def _priors(request: Request, numbers: dict[str, int], sensors: int) -> tuple[Floats, Floats]:
    """Known heights and starting guesses, NaN where there is none."""
    heights, initial = np.full(sensors, np.nan), np.full((sensors, request.axes), np.nan)
    for sensor in request.sensors:
        if (height := sensor.get("height")) is not None:
            heights[numbers[sensor["id"]]] = height
        if (guess := sensor.get("initial")) is not None:
            initial[numbers[sensor["id"]]] = guess
    return heights, initial
