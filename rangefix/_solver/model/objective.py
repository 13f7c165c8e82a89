"""The three objectives as problems for the kernels."""

from dataclasses import dataclass

import numpy as np

from rangefix._models.options import Objective
from rangefix._network import Floats
from rangefix._solver.model.links import Links
from rangefix._solver.model.loss import Loss
from rangefix._solver.model.problem import Problem, total_cost

# Cauchy's scales, in sigmas. The wide one loses under 2% in accuracy on Gaussian noise.
_WIDE, _THROUGH_WALLS = 4.0, 1.5


@dataclass(frozen=True)
class Target:
    """A problem weighted so that its cost is in squared sigmas, and the way from that to the caller's objective."""

    problem: Problem
    unit: float
    offset: float

    def value(self, cost: float) -> float:
        return cost * self.unit + self.offset

    def value_at(self, layout: Floats) -> float:
        return self.value(total_cost(self.problem, layout))


def weigh(problem: Problem, objective: Objective, links: Links, sigmas: Floats, blocked: bool) -> Target:
    """The problem, which must have the links' graph, with this objective's weights and loss."""
    if objective == "squared_range":
        sigmas = 2 * links.distances * np.where(links.is_rssi, links.distances, 1) * sigmas
    unit = float(links.weights @ sigmas**2) / len(sigmas)
    if objective == "robust":
        weights, loss = sigmas**-2.0, Loss(False, _THROUGH_WALLS if blocked else _WIDE, _WIDE)
    else:
        weights, loss = links.weights / unit, Loss(objective == "squared_range")
    return Target(problem._replace(distances=links.distances, weights=weights, loss=loss), unit, links.scatter)
