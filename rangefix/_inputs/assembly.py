"""A valid Request as a Network of arrays. Ids, units and frames are converted here, once."""

from dataclasses import dataclass

import numpy as np

from rangefix._collector import collector_paused
from rangefix._inputs.calibration import in_frame, known_terms, stated_terms, usable_terms
from rangefix._inputs.columns import Columns
from rangefix._inputs.consistency import box
from rangefix._inputs.frames import Frame, frame_of
from rangefix._inputs.grids import grid_frame
from rangefix._inputs.ids import similar_ids
from rangefix._inputs.oversights import ignored_fields
from rangefix._inputs.priors import anchor_sigmas, sensor_priors
from rangefix._inputs.readings import gather_readings
from rangefix._inputs.unit_check import unit_mismatch
from rangefix._models.request import METRES_PER_UNIT, Request
from rangefix._models.result import Notice
from rangefix._network import Network


@dataclass(frozen=True)
class Prepared:
    """What to solve, what to tell the sender, and the way back to the sender's coordinates."""

    network: Network
    warnings: list[Notice]
    frame: Frame


@collector_paused()
def build_network(request: Request) -> Prepared:
    columns, dimension = Columns(request), request.axes
    numbers, terms = columns.numbers, usable_terms(request)
    frame = grid_frame(request.crs, request.anchors) if request.crs else frame_of(request.anchors)
    anchors = frame.place(list({anchor["id"]: anchor for anchor in request.anchors}.values())).reshape(-1, dimension)
    sensors = len(numbers) - len(anchors)

    unit_metres = METRES_PER_UNIT[request.distance_unit] if request.distance_unit else frame.unit_metres
    length_factor = frame.stretch * unit_metres / frame.unit_metres
    has_site = "arrival" in columns.keys and len(anchors)
    site_metres = float(np.ptp(anchors, axis=0).max()) * frame.unit_metres if has_site else 0.0
    readings, epoch, warnings, ignored = gather_readings(request, columns, terms, length_factor, site_metres)

    priors = sensor_priors(request.sensors, numbers, (sensors, dimension), ignored)
    known = known_terms(request, numbers, len(anchors), frame, ignored)
    lower, upper = box(request) if request.anchors else ([-np.inf] * dimension, [np.inf] * dimension)
    network = Network(
        ids=list(numbers),
        anchors=anchors,
        anchor_sigmas=anchor_sigmas(request.anchors, numbers, (len(anchors), dimension), ignored),
        readings=readings,
        heights=priors.heights,
        initial=priors.initial,
        lower=np.array(lower),
        upper=np.array(upper),
        radio_range=request.radio_range and request.radio_range * length_factor,
        said_moving=priors.said_moving,
        said_still=priors.said_still,
        epoch=epoch,
        stated=in_frame(stated_terms(request), frame, terms.get("exponent")),
        known=known.values,
        known_sigmas=known.sigmas,
    )
    is_anchored = columns.ends.max() >= sensors or any(found.ends.max() >= sensors for found in readings.values())
    found = (
        ignored_fields(request, columns.keys, is_anchored, ignored),
        similar_ids(network.ids, columns.ends),
        unit_mismatch(network, unit_metres, request.is_on_earth),
        frame.warning,
    )
    return Prepared(network, [*(request.reader_warnings or ()), *warnings, *filter(None, found)], frame)
