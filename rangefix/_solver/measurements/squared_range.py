"""The paper's equation 13 as a kind: a squared distance = length^2. Ranges are turned into these."""

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Tails
from rangefix._solver.measurements.kind import Kind, Prediction, Terms


def _predict(start: Floats, end: Floats, _: Terms) -> Prediction:
    difference = start - end
    return Prediction((difference**2).sum(axis=0), 2 * difference, -2 * difference, {})


SQUARED_RANGE = Kind(
    name="squared_range",
    predict=_predict,
    terms={},
    is_symmetric=True,
    span=lambda lengths, _: 2 * lengths**2,
    usual_noise=0.02,
    rough_noise=0.1,
    tails=Tails(),
)
