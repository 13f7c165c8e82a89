"""The steps of the Levenberg-Marquardt loop: solve (J' W J + D) s = -J' W r, then keep or drop x + s.

Each part of a problem has its own damping and stops on its own, so a batch of small problems is solved as one. That
damping follows Nielsen's rule (Madsen, Nielsen and Tingleff, "Methods for non-linear least squares problems", 2004).
Gauss-Newton ignores the curvature of the residuals, and so overshoots wherever a node is nearly in line with its
neighbours. Such a block gets damping of its own, which spares the rest from taking small steps for its sake.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangefix._solver.arrays import Bools, Floats, Indices, Matrix
from rangefix._solver.jit import kernel, leaf_kernel
from rangefix._solver.least_squares.loss import Loss, cauchy_cost, cauchy_weight
from rangefix._solver.linear.cholesky import Factor, factorise, substitute
from rangefix._solver.linear.conjugate_gradients import conjugate_gradients
from rangefix._solver.linear.pattern import Pattern
from rangefix._solver.linear.plan import Plan

HELD = 1e30  # times a block's curvature: a diagonal entry that holds a variable still

# Damping is a share of a block's curvature.
_LEAST_DAMPING = 1e-12  # keeps a block that can move freely from a singular matrix
_DAMPING_AFTER_FAILURE = 1e-7  # less would change the step too little to matter
_HOPELESS_DAMPING = 1e8  # steps are now too short to change anything
_WELL_PREDICTED = 0.8  # of the predicted gain
_BLOCK_EASING = 0.3  # what a block's own damping is multiplied by after a step that it did not spoil
_WORTH_REUSING = 300  # blocks. In a smaller part the factorisation is not what takes the time
_NEAR = 4.0  # times the cost that is left. A step that gained more has turned the links too far
_CHORD_RATE = 0.2  # of the gain before. A step on an old factor costs about a fifth of one on a new factor
_WORTH_ITERATING = 50.0  # effort. Conjugate gradients take about 30 iterations, and a factor serves two steps or more
_MOST_ITERATIONS = 600  # a step that is cut short here still descends, and the next goes on from it
_INEXACTNESS = 0.01  # Ceres' default of 0.1 leaves the slow bends of a network with few anchors for later steps
# A step that changed about this few rows was for a loose node or two, which may need many more. A few iterations of
# conjugate gradients reach as far as those matter, so the next step is `local`: it gets no more.
_FEW_ROWS, _LOCAL_ITERATIONS = 100.0, 12
_NO_STEP = -1.0  # as the predicted gain of a part whose factorisation failed

_PART = np.dtype(
    [(name, np.float64) for name in ("cost", "damping", "predicted_gain", "last_gain")]
    + [(name, np.int64) for name in ("is_active", "reuses_factor", "iterates", "is_local")]
)


class Point(NamedTuple):
    """The variables, with the residuals and the Jacobian there."""

    x: Floats
    residuals: Floats
    jacobian: Floats


class Damping(NamedTuple):
    """What the loop carries from step to step."""

    parts: Annotated[NDArray[Any], _PART, 1]
    blocks: Floats  # each block's own damping
    diagonal: Floats  # D
    tolerance: float  # a part has converged when its predicted gain is under this share of its cost plus 1


@leaf_kernel
def _cost(rows: Indices, loss: Loss, residuals: Floats) -> float:
    total = 0.0
    for row in rows:
        total += cauchy_cost(residuals[row], loss.weights[row], loss.scales[row, int(residuals[row] > 0)])
    return total


@kernel
def first_damping(
    pattern: Pattern, plan: Plan, loss: Loss, residuals: Floats, damping: float, tolerance: float
) -> Damping:
    parts = np.empty(len(plan.parts) - 1, _PART)
    for index in range(len(parts)):
        part, rows = parts[index], plan.rows[plan.parts[index].first_row : plan.parts[index + 1].first_row]
        part.cost, part.damping, part.predicted_gain = _cost(rows, loss, residuals), damping, 0.0
        part.is_active, part.reuses_factor, part.is_local = True, False, False
        part.iterates = plan.parts[index].effort > _WORTH_ITERATING or not plan.can_factorise
    return Damping(parts, np.zeros(len(plan.blocks)), np.zeros(len(pattern.block_of)), tolerance)


@kernel
def _linearise(
    pattern: Pattern, plan: Plan, loss: Loss, limits: Matrix, point: Point, damping: Damping
) -> tuple[Floats, Floats]:
    """The robust weights and the descent direction -J' W r of the active parts. Also sets their D."""
    (row_starts, columns, block_starts, _), (x, residuals, jacobian) = pattern, point
    weights, descent, curvatures = np.zeros(len(residuals)), np.zeros(len(x)), np.zeros(len(x))
    for index in range(len(damping.parts)):
        part = damping.parts[index]
        if not part.is_active:
            continue
        for slot in range(plan.parts[index].first_row, plan.parts[index + 1].first_row):
            row = plan.rows[slot]
            residual = residuals[row]
            weight = weights[row] = cauchy_weight(residual, loss.weights[row], loss.scales[row, int(residual > 0)])
            for entry in range(row_starts[row], row_starts[row + 1]):
                variable, derivative = columns[entry], jacobian[entry]
                descent[variable] -= weight * residual * derivative
                curvatures[variable] += weight * derivative * derivative
        for slot in range(plan.parts[index].first_block, plan.parts[index + 1].first_block):
            block = plan.blocks[slot]
            curvature = 1e-100  # summed over the block, so that turning the axes changes nothing
            for i in range(block_starts[block], block_starts[block + 1]):
                curvature += curvatures[i]
            for i in range(block_starts[block], block_starts[block + 1]):
                is_pressing = (x[i] <= limits[i, 0] and descent[i] <= 0) or (x[i] >= limits[i, 1] and descent[i] >= 0)
                if is_pressing:
                    descent[i] = 0.0
                if not part.reuses_factor:
                    damping.diagonal[i] = (HELD if is_pressing else part.damping) * curvature + damping.blocks[block]
    return weights, descent


@leaf_kernel
def _copy_part(pattern: Pattern, blocks: Indices, source: Floats, target: Floats) -> None:
    for block in blocks:
        for i in range(pattern.block_starts[block], pattern.block_starts[block + 1]):
            target[i] = source[i]


@kernel
def _solve(
    pattern: Pattern,
    plan: Plan,
    jacobian: Floats,
    weights: Floats,
    descent: Floats,
    damping: Damping,
    factor: Factor,
    halt: Bools,
) -> Floats:
    """The step of each active part; none where the factorisation fails.

    Conjugate gradients get as long as a factorisation would take. If that is not enough, the part is factorised from
    then on.
    """
    parts, step = damping.parts, descent.copy()
    to_factorise, to_substitute = np.zeros(len(parts), np.bool_), np.zeros(len(parts), np.bool_)
    iterated, iterations, negligible = np.zeros(len(step)), 0, np.inf
    for index in range(len(parts)):
        part = parts[index]
        if part.is_active and (part.iterates or part.is_local):
            blocks = plan.blocks[plan.parts[index].first_block : plan.parts[index + 1].first_block]
            _copy_part(pattern, blocks, descent, iterated)
            most = min(int(plan.parts[index].effort), _MOST_ITERATIONS) if plan.can_factorise else _MOST_ITERATIONS
            iterations = max(iterations, _LOCAL_ITERATIONS if part.is_local else most)
            negligible = min(negligible, damping.tolerance * (part.cost + 1))
    suffices = not plan.can_factorise
    if iterations:
        vectors = iterated.reshape(-1, 1)
        suffices |= conjugate_gradients(
            pattern, jacobian, weights, damping.diagonal, vectors, _INEXACTNESS, negligible, iterations, halt
        )
    for index in range(len(parts)):
        part = parts[index]
        if part.is_active and (part.is_local or (part.iterates and suffices)):
            blocks = plan.blocks[plan.parts[index].first_block : plan.parts[index + 1].first_block]
            _copy_part(pattern, blocks, iterated, step)
        elif part.is_active:
            part.iterates = False
            to_substitute[index], to_factorise[index] = True, not part.reuses_factor

    failed = factorise(pattern, plan, to_factorise, jacobian, weights, damping.diagonal, factor, halt)
    for index in range(len(parts)):
        if failed[index]:
            to_substitute[index] = False
            parts[index].predicted_gain = _NO_STEP
    substitute(plan, to_substitute, factor, step)
    return step


@kernel
def propose_step(
    pattern: Pattern,
    plan: Plan,
    loss: Loss,
    limits: Matrix,
    point: Point,
    damping: Damping,
    factor: Factor,
    halt: Bools,
) -> Floats:
    """The variables after one step, clipped to `limits` (variables, 2). One that presses on its limit stays there."""
    for index in range(len(damping.parts)):
        damping.parts[index].predicted_gain = 0.0
    weights, descent = _linearise(pattern, plan, loss, limits, point, damping)
    step = _solve(pattern, plan, point.jacobian, weights, descent, damping, factor, halt)
    trial = point.x.copy()
    for index in range(len(damping.parts)):
        part = damping.parts[index]
        if not part.is_active or part.predicted_gain == _NO_STEP:
            continue
        for slot in range(plan.parts[index].first_block, plan.parts[index + 1].first_block):
            block = plan.blocks[slot]
            for i in range(pattern.block_starts[block], pattern.block_starts[block + 1]):
                trial[i] = min(max(trial[i] + step[i], limits[i, 0]), limits[i, 1])
                part.predicted_gain += step[i] * (damping.diagonal[i] * step[i] + descent[i])
        part.predicted_gain = abs(part.predicted_gain)
    return trial


@leaf_kernel
def _damp_blocks(
    pattern: Pattern,
    rows: Indices,
    blocks: Indices,
    loss: Loss,
    point: Point,
    trial: Point,
    block_damping: Floats,
    sums: Matrix,
) -> None:
    """Damp the blocks whose rows cost more than the linear model said, by more than it changed them. Ease the others.

    A row's error is shared among its blocks by how far each moved. `sums` (3, blocks) is scratch space.
    """
    row_starts, columns, block_starts, block_of = pattern
    squared_moves, unpredicted, predicted = sums[0], sums[1], sums[2]
    for block in blocks:
        squared_moves[block] = unpredicted[block] = predicted[block] = 0.0
        for i in range(block_starts[block], block_starts[block + 1]):
            squared_moves[block] += (trial.x[i] - point.x[i]) ** 2
    for row in rows:
        residual, change, reach = point.residuals[row], 0.0, 1e-300
        for entry in range(row_starts[row], row_starts[row + 1]):
            i = columns[entry]
            change += point.jacobian[entry] * (trial.x[i] - point.x[i])
            reach += point.jacobian[entry] ** 2 * squared_moves[block_of[i]]
        weight = cauchy_weight(residual, loss.weights[row], loss.scales[row, int(residual > 0)])
        excess = weight / reach * (trial.residuals[row] ** 2 - (residual + change) ** 2)
        linear = weight / reach * change**2
        for entry in range(row_starts[row], row_starts[row + 1]):
            block = block_of[columns[entry]]
            share = point.jacobian[entry] ** 2 * squared_moves[block]
            unpredicted[block] += share * excess
            predicted[block] += share * linear
    for block in blocks:
        if unpredicted[block] > predicted[block] and squared_moves[block] > 0:
            block_damping[block] = max(block_damping[block], 0.5 * unpredicted[block] / squared_moves[block])
        else:
            block_damping[block] *= _BLOCK_EASING


@leaf_kernel
def _changes_few(rows: Indices, weights: Floats, before: Floats, after: Floats) -> bool:
    """By the participation ratio of the rows' squared changes."""
    total = squares = 0.0
    for row in rows:
        change = weights[row] * (after[row] - before[row]) ** 2
        total, squares = total + change, squares + change**2
    return total**2 < _FEW_ROWS * squares


@kernel
def judge_step(pattern: Pattern, plan: Plan, loss: Loss, point: Point, trial: Point, damping: Damping) -> bool:
    """Move each active part of `point` to `trial` if that costs less, and adjust its damping.

    Returns whether all parts have converged.
    """
    sums, is_done = np.empty((3, len(plan.blocks))), True
    for index in range(len(damping.parts)):
        part = damping.parts[index]
        if not part.is_active:
            continue
        rows = plan.rows[plan.parts[index].first_row : plan.parts[index + 1].first_row]
        blocks = plan.blocks[plan.parts[index].first_block : plan.parts[index + 1].first_block]
        gain = part.cost - _cost(rows, loss, trial.residuals)
        is_well_predicted = gain > _WELL_PREDICTED * part.predicted_gain
        if is_well_predicted:
            for block in blocks:
                damping.blocks[block] *= _BLOCK_EASING
        else:
            _damp_blocks(pattern, rows, blocks, loss, point, trial, damping.blocks, sums)

        is_dear = plan.parts[index].effort > 2 * _LOCAL_ITERATIONS
        stays_local = is_dear and _changes_few(rows, loss.weights, point.residuals, trial.residuals)

        if gain > 0:
            part.cost -= gain
            _copy_part(pattern, blocks, trial.x, point.x)
            for row in rows:
                point.residuals[row] = trial.residuals[row]
                for entry in range(pattern.row_starts[row], pattern.row_starts[row + 1]):
                    point.jacobian[entry] = trial.jacobian[entry]
            easing = max(0.1, 1 - (2 * gain / part.predicted_gain - 1) ** 3)
            part.damping = max(part.damping * easing, _LEAST_DAMPING)
        elif not part.reuses_factor:
            part.damping = max(part.damping * (100 if part.predicted_gain == _NO_STEP else 4), _DAMPING_AFTER_FAILURE)

        # While the matrix hardly changes, a large factor serves for further steps (the chord method).
        converges_fast = not part.reuses_factor or gain < _CHORD_RATE * part.last_gain
        is_alike = is_well_predicted and _WELL_PREDICTED * gain < part.predicted_gain and gain < _NEAR * part.cost
        part.reuses_factor = is_alike and converges_fast and len(blocks) >= _WORTH_REUSING
        part.reuses_factor &= not (part.iterates or part.is_local)
        part.last_gain = gain
        has_converged = 0 <= part.predicted_gain <= damping.tolerance * (part.cost + 1)
        part.is_active = (part.is_local or not has_converged) and part.damping < _HOPELESS_DAMPING
        part.is_local = stays_local and not (has_converged or part.reuses_factor)
        is_done &= not part.is_active
    return is_done
