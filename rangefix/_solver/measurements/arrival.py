"""When a signal reached a receiver: arrival = emission + length / signal_speed + the receiver's clock offset.

The time of emission is an unknown of each event. An echo comes late, never early, so the loss is that of a range.
"""

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Tails
from rangefix._solver.measurements.kind import (
    EMISSION,
    Kind,
    Prediction,
    Terms,
    in_seconds,
    one_metre_in_seconds,
    separation,
    span_in_seconds,
)


def _predict(sender: Floats, receiver: Floats, terms: Terms) -> Prediction:
    lengths, by_sender = separation(sender, receiver, terms)
    flight = in_seconds(Prediction(lengths, by_sender, -by_sender, {"anchor_height_squared": 0.5 / lengths}), terms)
    values = flight.values + terms.get(EMISSION, 0.0) + terms.get("clock_offsets", 0.0)
    return flight._replace(values=values, by_term={**flight.by_term, EMISSION: 1.0, "clock_offsets": 1.0})


def _pseudoranges(values: Floats, terms: Terms) -> Floats:
    return (values - terms.get("clock_offsets", 0.0)) * terms["signal_speed"]


ARRIVAL = Kind(
    name="arrival",
    predict=_predict,
    terms={EMISSION: "event", "signal_speed": "all", "clock_offsets": (0, 1), "anchor_height_squared": "slanted"},
    is_symmetric=False,
    span=span_in_seconds,
    usual_noise=0.01,  # of the site, which is about two typical ranges across
    rough_noise=0.05,
    tails=Tails(blocked=1.5),
    nominal_sigma=one_metre_in_seconds,
    pseudoranges=_pseudoranges,
)
