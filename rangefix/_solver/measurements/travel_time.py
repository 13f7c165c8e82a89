"""A time of flight, one way: travel_time = (length + offset + the devices' offsets at both ends) / signal_speed.

It is a range in other units. The offsets are latencies, as lengths, and a wrong scale is a wrong speed.
"""

from dataclasses import replace

from rangefix._network import Floats
from rangefix._solver.measurements.distance import DISTANCE
from rangefix._solver.measurements.kind import Prediction, Terms, in_seconds, one_metre_in_seconds, span_in_seconds


def _predict(start: Floats, end: Floats, terms: Terms) -> Prediction:
    return in_seconds(DISTANCE.predict(start, end, terms), terms)


def _distances(values: Floats, terms: Terms) -> Floats:
    assert DISTANCE.distances is not None
    return DISTANCE.distances(values * terms["signal_speed"], {name: terms[name] for name in terms.keys() & _OF_RANGE})


_OF_RANGE = {name: reach for name, reach in DISTANCE.terms.items() if name != "scale"}

TRAVEL_TIME = replace(
    DISTANCE,
    name="travel_time",
    predict=_predict,
    terms={"signal_speed": "all", **_OF_RANGE},
    span=span_in_seconds,
    nominal_sigma=one_metre_in_seconds,
    distances=_distances,
)
