"""Sparse Levenberg-Marquardt with analytic derivatives, projected onto each sensor's limits.

Damping follows Nielsen's rule (Madsen, Nielsen and Tingleff, 2004). Gauss-Newton ignores how a stretched link resists
being turned, and so overshoots wherever a sensor is nearly in line with its neighbours. Such a sensor gets damping of
its own, which spares the rest of the network from taking small steps for its sake.
"""

import numpy as np

from rangefix._network import Floats
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.linear.cholesky import factorise, solve
from rangefix._solver.linear.plan import Plan, make_plan, panel_starts
from rangefix._solver.model.loss import link_slope
from rangefix._solver.model.problem import Problem, clip, copy_row, separation, total_cost

FIRST_DAMPING, SETTLED_DAMPING = 1e-3, 1e-6
PINNED = 1e30  # a stiffness that holds a coordinate still
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e8
_WORTH_REUSING = 300  # sensors


@kernel
def linearise(problem: Problem, layout: Floats) -> tuple[Floats, Floats, Floats]:
    """Half the gradient, each link's Gauss-Newton stiffness matrix, and the sum of link stiffnesses at each node."""
    ends, distances, weights, is_rssi, _, _, loss, _ = problem
    d = layout.shape[1]
    gradient, springs, stiffness = np.zeros(layout.shape), np.empty((len(ends), d, d)), np.zeros(len(layout))
    for link in range(len(ends)):
        a, b = ends[link, 0], ends[link, 1]
        length = max(separation(layout, a, layout, b), 1e-100)
        slope, curvature = link_slope(loss, length, distances[link], weights[link], is_rssi[link])
        tether = distances[link] == 0  # pulls alike in every direction
        stiffness[a] += curvature
        stiffness[b] += curvature
        for i in range(d):
            along = (layout[a, i] - layout[b, i]) / length
            gradient[a, i] += slope * along
            gradient[b, i] -= slope * along
            for j in range(d):
                springs[link, i, j] = curvature * (
                    (i == j) if tether else along * (layout[a, j] - layout[b, j]) / length
                )
    return gradient, springs, stiffness


@inner_kernel
def _blame(problem: Problem, layout: Floats, trial: Floats, caution: Floats) -> None:
    """Raise the damping of sensors whose links turned too far for the linear model to hold, and ease the others'."""
    ends, distances, weights, is_rssi, limits, _, loss, _ = problem
    surprise, foreseen = np.zeros(len(layout)), np.zeros(len(layout))
    for link in range(len(ends)):
        a, b = ends[link, 0], ends[link, 1]
        length, stretch = max(separation(layout, a, layout, b), 1e-100), 0.0
        for i in range(layout.shape[1]):
            stretch += (layout[a, i] - layout[b, i]) * (trial[a, i] - trial[b, i]) / length
        slope, curvature = link_slope(loss, length, distances[link], weights[link], is_rssi[link])
        unforeseen = 0.0 if distances[link] == 0 else separation(trial, a, trial, b) - stretch
        stretch -= length
        extra = unforeseen * (2 * (slope + curvature * stretch) + curvature * unforeseen)
        surprise[a] += extra
        surprise[b] += extra
        foreseen[a] += curvature * stretch * stretch
        foreseen[b] += curvature * stretch * stretch
    for sensor in range(len(limits)):
        moved = separation(layout, sensor, trial, sensor) ** 2
        if surprise[sensor] > foreseen[sensor] and moved > 0:
            caution[sensor] = max(caution[sensor], 0.5 * surprise[sensor] / moved)
        else:
            caution[sensor] *= 0.3


@inner_kernel
def _damp(
    limits: Floats, layout: Floats, gradient: Floats, stiffness: Floats, damping: Floats, diagonal: Floats
) -> None:
    """Fill in what is added to the matrix's diagonal. A coordinate that presses against its limit is held there."""
    for sensor in range(len(limits)):
        for axis in range(limits.shape[1]):
            slope, at = gradient[sensor, axis], layout[sensor, axis]
            low, high = limits[sensor, axis, 0], limits[sensor, axis, 1]
            share = PINNED if (at <= low and slope >= 0) or (at >= high and slope <= 0) else damping[-1]
            diagonal[sensor, axis] = share * (stiffness[sensor] + 1e-100) + damping[sensor]


@kernel
def descend(
    problem: Problem, plan: Plan, layout: Floats, steps: int, tolerance: float, damping: Floats
) -> tuple[float, bool]:
    """Improve `layout` in place. Returns its cost, and whether a step gained less than `tolerance` of it.

    `damping` (from `new_damping`) carries over between calls: each sensor's own, then the one they all share.
    """
    limits, (sensors, d) = problem.limits, problem.limits.shape[:2]
    factor, diagonal, step = np.empty(panel_starts(plan, d)[-1]), np.empty((sensors, d)), np.empty((sensors, d))
    cost, trial, reuse = total_cost(problem, layout), layout.copy(), False
    for _ in range(steps):
        if problem.halt[0]:
            break
        gradient, springs, stiffness = linearise(problem, layout)
        if not reuse:
            _damp(limits, layout, gradient, stiffness, damping, diagonal)
            if not factorise(plan, springs, diagonal, factor):
                damping[-1] *= 100
                continue
        for sensor in range(sensors):
            for axis in range(d):
                step[sensor, axis] = -gradient[sensor, axis]
        solve(plan, factor, step)
        promised, reach = 0.0, 0.0
        for sensor in range(sensors):
            for axis in range(d):
                trial[sensor, axis] = layout[sensor, axis] + step[sensor, axis]
                promised += step[sensor, axis] * (diagonal[sensor, axis] * step[sensor, axis] - gradient[sensor, axis])
                reach = max(reach, abs(step[sensor, axis]) / (1 + abs(layout[sensor, axis])))
        clip(limits, trial)
        gain = cost - total_cost(problem, trial)
        _blame(problem, layout, trial, damping)
        if gain > 0:
            cost -= gain
            for sensor in range(sensors):
                copy_row(layout, sensor, trial, sensor)
            damping[-1] = max(damping[-1] * max(0.1, 1 - (2 * gain / promised - 1) ** 3), _LEAST_DAMPING)
        else:
            damping[-1] = max(damping[-1] * 4, 1e-7)
        # Near the minimum the matrix hardly changes, and a large factor serves for a second step.
        reuse = not reuse and sensors >= _WORTH_REUSING and 0.9 * promised < gain < 2 * cost
        if promised <= tolerance * (cost + 1) or reach < 1e-14 or damping[-1] > _MOST_DAMPING:
            return total_cost(problem, layout), True
    return total_cost(problem, layout), False


@kernel
def new_damping(sensors: int, shared: float) -> Floats:
    damping = np.zeros(sensors + 1)
    damping[-1] = shared
    return damping


@inner_kernel
def settle(problem: Problem, layout: Floats, steps: int, tolerance: float) -> float:
    """`descend`, for a problem that is solved only once."""
    sensors = len(problem.limits)
    return descend(
        problem, make_plan(problem.graph, sensors), layout, steps, tolerance, new_damping(sensors, FIRST_DAMPING)
    )[0]
