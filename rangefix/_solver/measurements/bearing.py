"""The direction in which `from` sees `to`, in radians clockwise from +y: atan2(east, north) + the observer's offset.

The offset is the turn of an antenna array or the error of a compass. A reflection may come from either side.
"""

import math

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Tails
from rangefix._solver.measurements.kind import Kind, Prediction, Terms


def _predict(observer: Floats, target: Floats, terms: Terms) -> Prediction:
    east, north = target[:2] - observer[:2]
    squares = east**2 + north**2 + 1e-100
    by_target = np.zeros(target.shape)
    by_target[0], by_target[1] = north / squares, -east / squares
    values = np.arctan2(east, north) + terms.get("bearing_offsets", 0.0)
    return Prediction(values, -by_target, by_target, {"bearing_offsets": 1.0})


def _directions(values: Floats, terms: Terms) -> Floats:
    angles = values - terms.get("bearing_offsets", 0.0)
    return np.stack([np.sin(angles), np.cos(angles)])


BEARING = Kind(
    name="bearing",
    predict=_predict,
    terms={"bearing_offsets": (1, 0)},
    is_symmetric=False,
    span=lambda *_: 1.0,
    usual_noise=0.05,  # 3 degrees: a Bluetooth array, or a hand-held antenna on a good day
    rough_noise=0.15,
    tails=Tails(),
    nominal_sigma=lambda _: math.radians(1),
    directions=_directions,
    period=2 * math.pi,
    caller_units=math.degrees(1),
)
