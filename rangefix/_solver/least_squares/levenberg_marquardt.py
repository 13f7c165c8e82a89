"""The one Levenberg-Marquardt loop (Levenberg, 1944; Marquardt, 1963), projected onto each variable's limits.

It runs as Python for a model that is a Python object, and is compiled into the kernels of the search, which refine
thousands of small patches. Its steps are kernels either way.
"""

from typing import Any

from rangefix._solver.arrays import Bools, Floats, Matrix
from rangefix._solver.jit import inner_kernel
from rangefix._solver.least_squares.loss import Loss
from rangefix._solver.least_squares.steps import Point, first_damping, judge_step, propose_step
from rangefix._solver.linear.cholesky import new_factor
from rangefix._solver.linear.pattern import Pattern
from rangefix._solver.linear.plan import Plan

# The damping to begin with, as a share of the curvature: for a rough guess, and for a point near the minimum.
ROUGH_DAMPING, CLOSE_DAMPING = 1e-3, 1e-6


@inner_kernel
def levenberg_marquardt(
    model: Any,
    pattern: Pattern,
    plan: Plan,
    loss: Loss,
    limits: Matrix,
    point: Point,
    initial_damping: float,
    steps: int,
    tolerance: float,
    halt: Bools,
) -> bool:
    """Improve `point` in place. Returns whether every part converged within `steps`."""
    damping = first_damping(pattern, plan, loss, point.residuals, initial_damping, tolerance)
    factor = new_factor(plan)
    for _ in range(steps):
        if halt[0]:
            break
        x = propose_step(pattern, plan, loss, limits, point, damping, factor, halt)
        has_converged = judge_step(pattern, plan, loss, point, evaluate(model, x), damping)
        note_step(model, point)
        if has_converged:
            return True
    return False


def evaluate(model: Any, x: Floats) -> Point:
    """A compiled model overloads this."""
    point: Point = model.evaluate(x)
    return point


def note_step(model: Any, point: Point) -> None:
    """A compiled model overloads this."""
    model.note_step(point)
