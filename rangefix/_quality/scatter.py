"""How noisy the links around each node really are, against the weights that they were fitted with."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._quality.local_noise import excess_variances, sandwich_factors
from rangefix._solver.least_squares.noise import Noise, joined
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model


class Scatter(NamedTuple):
    noise: dict[str, Noise]  # of each factor, from its true redundancy
    sigmas: Floats  # of each link
    # For each node:
    excess: Floats  # the variance of its links over the noise model's; 1 unless clearly more
    factors: Floats  # what its block of the inverse is multiplied by
    freedom: Floats  # the degrees of freedom behind that factor
    set_aside: Floats  # how many of its links are


def measure_scatter(solution: Solution[Model], redundancy: Floats, precisions: Floats) -> Scatter:
    """`precisions` is how firmly each link holds its ends: its weight, for a length."""
    model, noise = solution.problem, solution.measured_noise(redundancy)
    groups = [noise[group.name] for group in model.links]
    sigmas = joined([own.sigmas for own in groups])
    unsureness = joined([np.full(len(own.shape), 1 / max(own.freedom, 1e-3)) for own in groups])
    factors, freedom = sandwich_factors(
        model.ends, precisions, solution.loss.weights, sigmas, unsureness, len(model.nodes)
    )
    excess, freedom = excess_variances(
        model.ends, solution.residuals, sigmas, redundancy, solution.kept, model.nodes.parts.starts, freedom
    )
    return Scatter(noise, sigmas, excess, factors * excess, freedom, model.per_node(~solution.kept))
