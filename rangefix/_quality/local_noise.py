"""Sums over each node's links that compare their noise with their weights. Arrays of rows may go on past the links."""

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Ints, Pairs
from rangefix._solver.jit import kernel
from rangefix._solver.least_squares.scale import most_by_chance


@kernel
def sandwich_factors(
    ends: Pairs, precisions: Floats, weights: Floats, sigmas: Floats, unsureness: Floats, nodes: int
) -> tuple[Floats, Floats]:
    """What each node's block of the inverse is multiplied by, and the degrees of freedom behind that.

    Least squares may weight the links otherwise than their noise would. This is the sandwich estimate, taken locally.
    `unsureness` is 1 over the degrees of freedom of each link's sigma.
    """
    firmest = 1e-300
    for precision in precisions:
        firmest = max(firmest, precision)
    totals, factors, freedom = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for link in range(len(ends)):
        share = precisions[link] / firmest
        for side in range(2):
            totals[ends[link, side]] += share
            factors[ends[link, side]] += share * weights[link] * sigmas[link] ** 2
            freedom[ends[link, side]] += share * unsureness[link]
    for node in range(nodes):
        factors[node] /= totals[node] + 1e-300
        unsure = freedom[node] / (totals[node] + 1e-300)
        freedom[node] = 1 / max(unsure, 1e-9) if unsure < 100 else 0.0
    return factors, freedom


@kernel
def excess_variances(
    ends: Pairs, residuals: Floats, sigmas: Floats, redundancy: Floats, kept: Bools, part_starts: Ints, freedom: Floats
) -> tuple[Floats, Floats]:
    """The variance of each sensor's part, and then of its own links, where that is clearly over the noise model's.

    Also returns `freedom`, lowered where the residuals that showed an excess are all there is to size it by.
    """
    # For each node: the sums over its links, and over those whose lower end it is.
    squares, spare = np.zeros((len(freedom), 2)), np.zeros((len(freedom), 2))
    for link in range(len(ends)):
        if kept[link]:
            first, second, square = ends[link, 0], ends[link, 1], (residuals[link] / sigmas[link]) ** 2
            for node, column in ((first, 0), (second, 0), (min(first, second), 1)):
                squares[node, column] += square
                spare[node, column] += redundancy[link]
    excess, freedom = np.full(len(freedom), 1.0), freedom.copy()
    for part in range(len(part_starts) - 1):
        part_squares = part_spare = 0.0
        for sensor in range(part_starts[part], part_starts[part + 1]):
            part_squares += squares[sensor, 1]
            part_spare += spare[sensor, 1]
        for sensor in range(part_starts[part], part_starts[part + 1]):
            for misfit, left in ((part_squares, part_spare), (squares[sensor, 0], spare[sensor, 0])):
                if misfit > excess[sensor] * most_by_chance(left):
                    excess[sensor] = misfit / max(left, 1.0)
                    freedom[sensor] = min(freedom[sensor], left + 2)
    return excess, freedom
