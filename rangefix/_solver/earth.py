"""On the Earth, readings and heights depend a little on where the sensors turn out to be. Correct them in turn."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rangefix._network import Bools, Floats, Network, Readings
from rangefix._solver.building import with_readings_of
from rangefix._solver.gauge import within_limits
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.reweighting import reweighted
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.measurements import KINDS
from rangefix._solver.model import POSITION, Model
from rangefix._solver.tracks.knots import TRACK

# Takes the network, its layout, and a way to find the ends of its readings. Gives None if there is nothing to correct.
Correct = Callable[[Network, Floats, Callable[[Readings], Floats]], Network | None]

_ROUNDS = 4  # each cuts the error by the site's size over the Earth's, a tenth or less
_STEPS, _TOLERANCE = 10, 1e-6  # the positions must follow the correction far more closely than the noise asks


def facing_north(network: Network, correct: Correct) -> Network:
    """With its directions measured from the frame's +y, as far as that can be done before any sensor is placed."""
    if not any(KINDS[name].directions for name in network.readings):
        return network
    layout = np.concatenate([np.full(network.initial.shape, np.nan), network.anchors])
    return correct(network, layout, lambda found: layout[found.ends]) or network


def on_curved_earth(
    network: Network, model: Model, values: Values, correct: Correct, relative_sigma: bool, halt: Bools
) -> Solution[Model] | None:
    """None if the frame is as good as flat."""
    solution = None
    for _ in range(_ROUNDS):
        layout = model.nodes.in_network_order(values[POSITION] + model.nodes.origin)
        corrected = None if halt[0] else correct(network, layout, partial(places_when_read, model, values, layout))
        if corrected is None:
            break
        start = solution or reweighted(solution_at(model, values), 0.2, halt)
        model = with_readings_of(corrected, model, values, relative_sigma)
        values = {**start.values, POSITION: within_limits(start.values[POSITION], model)}
        solution = reweighted(solution_at(model, values, start.noise).refined(_STEPS, _TOLERANCE, halt), 0.2, halt)
        values = solution.values
    return solution


def places_when_read(model: Model, values: Values, layout: Floats, readings: Readings) -> Floats:
    """Where each end of each reading was when it was read. `layout` is in the network's order and frame."""
    places = layout[readings.ends]
    if model.tracks:
        ends = model.nodes.numbers[readings.ends]
        rows, sides = np.nonzero(np.append(model.tracks.is_moving, False)[ends] & ~np.isnan(readings.times)[:, None])
        on_tracks = model.tracks.knots.places_at(values[TRACK], ends[rows, sides], readings.times[rows])
        places[rows, sides] = on_tracks + model.nodes.origin
    return places
