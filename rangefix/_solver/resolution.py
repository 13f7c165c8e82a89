"""The step that a kit has rounded its readings to."""

import math

import numpy as np

from rangefix._solver.arrays import Floats
from rangefix._solver.jit import kernel
from rangefix._solver.least_squares.scale import median_in_place

_SAMPLE = 100  # readings; so many share a step by chance once in a googol
_DIGITS = 7  # a finer step than this is below the least noise that is believed
_COARSEST_STEP = 0.02  # of a typical reading. Rounder numbers than that were chosen, not measured


@kernel
def resolution_of(values: Floats, sigmas: Floats) -> float:
    """The largest power of ten that divides the readings with no sigma, or 0."""
    sample, count = np.empty(_SAMPLE), 0
    for row in range(len(values)):
        if count < _SAMPLE and math.isnan(sigmas[row]):
            sample[count] = abs(values[row])
            count += 1
    typical = median_in_place(sample[:count]) if count else 0.0
    for digit in range(_DIGITS if typical > 0 else 0):
        step, divides = 10.0 ** (np.floor(math.log10(typical)) - digit), True
        for value in sample[:count]:
            divides &= abs(value / step - np.rint(value / step)) < 1e-6
        if divides:
            return step if step <= _COARSEST_STEP * typical else 0.0
    return 0.0
