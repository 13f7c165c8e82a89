"""A problem of distances as a model for the Levenberg-Marquardt loop: a row for each link, a block for each sensor."""

import numpy as np
from numba.extending import overload

from rangefix._solver.arrays import Floats, Matrix, unsigned
from rangefix._solver.distances.loss import link_residual, link_scale, link_slope
from rangefix._solver.distances.problem import Problem, separation
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.least_squares.levenberg_marquardt import evaluate, levenberg_marquardt, note_step
from rangefix._solver.least_squares.loss import Loss, row_costs
from rangefix._solver.least_squares.steps import Point
from rangefix._solver.linear.pattern import Pattern
from rangefix._solver.linear.plan import Plan


@kernel
def pattern_of(problem: Problem) -> Pattern:
    ends, (sensors, d) = problem.ends, problem.limits.shape[:2]
    row_starts, columns = np.empty(len(ends) + 1, np.uint32), np.empty(2 * d * len(ends), np.uint32)
    row_starts[0] = entry = 0
    for link in range(len(ends)):
        for end in range(2 if ends[link, 1] < sensors else 1):
            for axis in range(d):
                columns[entry] = ends[link, end] * d + axis
                entry += 1
        row_starts[link + 1] = entry
    block_starts, block_of = np.empty(sensors + 1, np.uint32), np.empty(sensors * d, np.uint32)
    block_starts[0] = 0
    for sensor in range(sensors):
        block_starts[sensor + 1] = (sensor + 1) * d
        for axis in range(d):
            block_of[sensor * d + axis] = sensor
    return Pattern(row_starts, columns[:entry], block_starts, block_of)


@kernel
def linearise(problem: Problem, layout: Matrix, x: Floats) -> Point:
    """At the layout whose sensors are at `x`. They are copied into `layout`."""
    ends, distances, _, is_logarithmic, limits, _, loss, _ = problem
    d, flat = layout.shape[1], layout.reshape(-1)
    for i in range(len(x)):
        flat[i] = x[i]
    residuals, jacobian, entry = np.empty(len(ends)), np.empty(2 * d * len(ends)), 0
    for link in range(len(ends)):
        a, b = unsigned(ends[link, 0]), unsigned(ends[link, 1])
        length = separation(layout, a, layout, b)
        residuals[link] = link_residual(loss, length, distances[link], is_logarithmic[link])
        slope = link_slope(loss, length, distances[link], is_logarithmic[link]) / max(length, 1e-100)
        for axis in range(3):  # a fixed count, so that it is unrolled
            if axis < d:
                derivative = slope * (layout[a, axis] - layout[b, axis])
                jacobian[unsigned(entry + axis)] = derivative
                jacobian[unsigned(entry + axis + d)] = -derivative
        entry += 2 * d if ends[link, 1] < len(limits) else d
    return Point(x, residuals, jacobian[:entry])


@overload(evaluate)
def _compiled_evaluate(model, x):  # type: ignore[no-untyped-def]
    return lambda model, x: linearise(model[0], model[1], x)


@overload(note_step)
def _compiled_note_step(model, point):  # type: ignore[no-untyped-def]
    return lambda model, point: None


@inner_kernel
def loss_of(problem: Problem) -> Loss:
    scales = np.empty((len(problem.ends), 2))
    for link in range(len(scales)):
        scales[link, 0] = link_scale(problem.loss, True, problem.is_logarithmic[link])
        scales[link, 1] = link_scale(problem.loss, False, problem.is_logarithmic[link])
    return Loss(problem.weights, scales)


@kernel
def refine_layout(
    problem: Problem, pattern: Pattern, plan: Plan, layout: Matrix, damping: float, steps: int, tolerance: float
) -> float:
    """Improve `layout` in place, and return its cost."""
    limits, loss = problem.limits.reshape(-1, 2), loss_of(problem)
    model = (problem, layout.copy())
    point = linearise(problem, model[1], layout.reshape(-1)[: len(limits)])
    levenberg_marquardt(model, pattern, plan, loss, limits, point, damping, steps, tolerance, problem.halt)
    total = 0.0
    for cost in row_costs(loss, point.residuals):
        total += cost
    return total
