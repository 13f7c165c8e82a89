"""How much farther a sender is from one receiver than from the reference: a time difference, as a length.

It is fitted as a range with an unknown start: emission + scale * length + the receiver's offset, in an event where the
reference reads 0. The sender's offset cancels, and a receiver's is what the error of its clock comes to.
"""

from dataclasses import replace

from rangefix._network import Floats
from rangefix._solver.measurements.arrival import ARRIVAL
from rangefix._solver.measurements.distance import DISTANCE
from rangefix._solver.measurements.kind import EMISSION, Prediction, Terms


def _predict(sender: Floats, receiver: Floats, terms: Terms) -> Prediction:
    values, by_sender, by_receiver, by_term = DISTANCE.predict(sender, receiver, terms)
    return Prediction(values + terms.get(EMISSION, 0.0), by_sender, by_receiver, {**by_term, EMISSION: 1.0})


def _pseudoranges(values: Floats, terms: Terms) -> Floats:
    return (values - terms.get("devices", 0.0)) / terms.get("scale", 1.0)


DIFFERENCE = replace(
    ARRIVAL,
    name="difference",
    predict=_predict,
    terms={EMISSION: "event", "scale": "all", "devices": (0, 1), "anchor_height_squared": "slanted"},
    span=DISTANCE.span,
    nominal_sigma=DISTANCE.nominal_sigma,
    pseudoranges=_pseudoranges,
)
