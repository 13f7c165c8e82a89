"""Picks the fittest of a batch of candidates by a Python function, so that the loop can minimise any cost."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rangefix._solver.arrays import Floats, Matrix


class FunctionEvaluator:
    """`cost` takes states as the columns of a matrix. `limits` is (variables, 2), and `count` the size of a batch."""

    def __init__(self, cost: Callable[[Floats], ArrayLike], limits: Matrix, count: int) -> None:
        self.candidates = np.empty((len(limits), count))
        self.limits = limits
        self.evaluations = 0
        self._cost = cost

    def values(self, states: Matrix) -> Floats:
        """NaN, as from a state outside the function's domain, counts as infinitely bad."""
        values = np.asarray(self._cost(states.copy()), float).ravel()
        if len(values) != states.shape[1]:
            raise ValueError(
                f"`fun` must return one number for each point: it gave {len(values)} for {states.shape[1]}."
            )
        self.evaluations += len(values)
        return np.where(np.isnan(values), np.inf, values)

    def value(self, state: Floats) -> float:
        return float(self.values(state[:, None])[0])

    def fittest(self) -> tuple[Floats, float]:
        values = self.values(self.candidates)
        best = values.argmin()
        return self.candidates[:, best].copy(), float(values[best])
