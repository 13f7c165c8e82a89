"""How noisy the links around each sensor really are, against the weights that they were fitted with."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.rigidity import Rigidity
from rangefix._solver.auto.strain import most_by_chance
from rangefix._solver.fit import Fit
from rangefix._solver.model.noise import Noise, estimate_noise
from rangefix._solver.regions import sizes


class Scatter(NamedTuple):
    noise: Noise
    excess: Floats  # for each sensor, the variance of its links over the noise model's; 1 unless clearly more
    factors: Floats  # what its block of the inverse is multiplied by
    freedom: Floats  # the degrees of freedom behind that factor


def measure_scatter(fit: Fit, residuals: Floats, kept: Bools, rigidity: Rigidity) -> Scatter:
    noise = estimate_noise(fit.links, residuals, rigidity.redundancy, fit.options.relative_sigma)
    pulls = rigidity.pulls / (rigidity.pulls.max() + 1e-300)
    total = fit.per_sensor(pulls) + 1e-300
    # Least squares may weight the links otherwise than their noise would. This is the sandwich estimate, taken locally.
    factors = fit.per_sensor(pulls * fit.problem.weights * noise.sigmas**2) / total
    unsure = fit.per_sensor(pulls / np.maximum(noise.freedom, 1e-3)) / total
    freedom = np.where(unsure < 100, 1 / np.maximum(unsure, 1e-9), 0)

    squares, spare = kept * (residuals / noise.sigmas) ** 2, kept * rigidity.redundancy
    excess, counts = np.ones(fit.setup.sensors), sizes(fit.setup.parts)
    in_part = [fit.per_part_of_links(values).repeat(counts) for values in (squares, spare)]
    for misfit, left in (in_part, (fit.per_sensor(squares), fit.per_sensor(spare))):
        clear = misfit > excess * most_by_chance(left)
        excess[clear] = misfit[clear] / np.maximum(left[clear], 1)
        # The residuals that showed the excess are all there is to size it by.
        freedom[clear] = np.minimum(freedom[clear], left[clear] + 2)
    return Scatter(noise, excess, factors * excess, freedom)
