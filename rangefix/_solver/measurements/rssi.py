"""A signal strength, in the log-distance model: rssi = rssi_at_1m - 10 * exponent * log10(length) + both ends' gains.

Shadowing is symmetric in dB (Rappaport, "Wireless Communications", section 4.9). Deep fades and strong echoes are part
of it, so the loss gives up only an absurd reading.
"""

import math

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Tails
from rangefix._solver.measurements.kind import Kind, Prediction, Terms, on_plan, separation

_DB_PER_LOG = 10 / math.log(10)
_NEAREST = 1e-12  # metres; keeps the logarithm finite where two nodes coincide
_MOST_DECADES = 7  # either way from a metre; keeps a distance finite under any model


def _predict(start: Floats, end: Floats, terms: Terms) -> Prediction:
    lengths, directions = separation(start, end, terms)
    lengths = np.maximum(lengths, _NEAREST)
    by_exponent = -_DB_PER_LOG * np.log(lengths)
    values = terms["rssi_at_1m"] + terms["exponent"] * by_exponent + terms.get("gains_db", 0.0)
    slopes = -_DB_PER_LOG * terms["exponent"] / lengths
    by_term: dict[str, Floats | float] = {
        "rssi_at_1m": 1.0,
        "exponent": by_exponent,
        "gains_db": 1.0,
        "anchor_height_squared": slopes / lengths / 2,
    }
    return Prediction(values, slopes * directions, -slopes * directions, by_term)


def _distances(values: Floats, terms: Terms) -> Floats:
    decades = (terms["rssi_at_1m"] + terms.get("gains_db", 0.0) - values) / (10 * terms["exponent"])
    return on_plan(10 ** decades.clip(-_MOST_DECADES, _MOST_DECADES), terms)


RSSI = Kind(
    name="rssi",
    predict=_predict,
    terms={"rssi_at_1m": "all", "exponent": "all", "gains_db": (1, 1), "anchor_height_squared": "slanted"},
    is_symmetric=True,
    span=lambda _, terms: _DB_PER_LOG * terms["exponent"].item(),
    usual_noise=0.4,  # 4 dB at an exponent of 2.3, as indoors
    rough_noise=0.4,
    tails=Tails(usual=8.0, blocked=8.0),
    distances=_distances,
    is_logarithmic=True,
    has_shadowing=True,
)
