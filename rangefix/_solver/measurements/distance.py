"""A range: distance = scale * length + offset + the devices' offsets at both ends.

The offsets are antenna delays, and the scale is a wrong speed or clock rate. A blocked path can only be longer, so once
many ranges read long the loss gives those up sooner. On clean data such a lopsided loss would shrink the layout.
"""

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Tails
from rangefix._solver.measurements.kind import Kind, Prediction, Terms, on_plan, separation

_LEAST_SHARE = 0.02  # of a reading, that is left as a length however large its offsets are said to be


def _offsets(terms: Terms) -> Floats | float:
    return terms.get("offset", 0.0) + terms.get("devices", 0.0)


def _predict(start: Floats, end: Floats, terms: Terms) -> Prediction:
    lengths, by_start = separation(start, end, terms)
    values, scale = lengths, terms.get("scale", 1.0)
    if terms:
        values, by_start = scale * lengths + _offsets(terms), scale * by_start
    by_term: dict[str, Floats | float] = {
        "offset": 1.0,
        "devices": 1.0,
        "scale": lengths,
        "anchor_height_squared": 0.5 * scale / lengths,
    }
    return Prediction(values, by_start, -by_start, by_term)


def _distances(values: Floats, terms: Terms) -> Floats:
    if not terms:
        return values
    return on_plan(np.maximum(values - _offsets(terms), _LEAST_SHARE * values) / terms.get("scale", 1.0), terms)


DISTANCE = Kind(
    name="distance",
    predict=_predict,
    terms={"offset": "all", "scale": "all", "devices": (1, 1), "anchor_height_squared": "slanted"},
    is_symmetric=True,
    span=lambda lengths, _: lengths,
    usual_noise=0.02,  # UWB across a room, or sound across a field
    rough_noise=0.1,
    tails=Tails(blocked=1.5),
    distances=_distances,
)
