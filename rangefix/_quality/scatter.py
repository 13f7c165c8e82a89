"""How noisy the links around each node really are, against the weights that they were fitted with."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Noise, joined, most_by_chance
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model
from rangefix._solver.search.regions import sizes
from rangefix._solver.sums import sum_by


class Scatter(NamedTuple):
    noise: dict[str, Noise]  # of each factor, from its true redundancy
    sigmas: Floats  # of each link
    # For each node:
    excess: Floats  # the variance of its links over the noise model's; 1 unless clearly more
    factors: Floats  # what its block of the inverse is multiplied by
    freedom: Floats  # the degrees of freedom behind that factor


def measure_scatter(solution: Solution[Model], redundancy: Floats, precisions: Floats) -> Scatter:
    """`precisions` is how firmly each link holds its ends: its weight, for a length."""
    model, links = solution.problem, slice(len(precisions))
    noise = solution.measured_noise(redundancy)
    groups = [noise[group.name] for group in model.links]
    sigmas = joined([own.sigmas for own in groups])
    shares = precisions / (precisions.max() + 1e-300)
    total = model.per_node(shares) + 1e-300
    # Least squares may weight the links otherwise than their noise would. This is the sandwich estimate, taken locally.
    factors = model.per_node(shares * solution.loss.weights[links] * sigmas**2) / total
    unsureness = np.repeat([1 / max(own.freedom, 1e-3) for own in groups], [len(own.shape) for own in groups])
    unsure = model.per_node(shares * unsureness) / total
    freedom = np.where(unsure < 100, 1 / np.maximum(unsure, 1e-9), 0)

    kept, nodes = solution.kept[links], model.nodes
    squares, spare = kept * (solution.residuals[links] / sigmas) ** 2, kept * redundancy[links]
    excess = np.ones(len(nodes))
    sums = [(model.per_sensor(squares), model.per_sensor(spare))]
    if len(nodes.parts.starts) <= nodes.sensors:
        sums.insert(0, (_over_part(model, squares), _over_part(model, spare)))
    for misfit, left in sums:
        clear = np.flatnonzero(misfit > excess[: nodes.sensors] * most_by_chance(left))
        excess[clear] = misfit[clear] / np.maximum(left[clear], 1)
        # The residuals that showed the excess are all there is to size it by.
        freedom[clear] = np.minimum(freedom[clear], left[clear] + 2)
    return Scatter(noise, sigmas, excess, factors * excess, freedom)


def _over_part(model: Model, values: Floats) -> Floats:
    """For each sensor, the sum over the links of its part."""
    parts, sensors = model.nodes.parts, model.nodes.sensors
    by_sensor = sum_by(np.minimum(*model.ends.T), values, sensors)[:sensors]
    return np.add.reduceat(by_sensor, parts.starts[:-1]).repeat(sizes(parts))
