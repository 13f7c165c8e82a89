"""The ways to lay a patch out afresh. Each overwrites the sensors' rows of a layout, and leaves refining to others."""

import math

import numpy as np

from rangefix._solver.arrays import Bools, Matrix
from rangefix._solver.distances.loss import LinkLoss
from rangefix._solver.distances.problem import Problem, clip, copy_row, free_axes, link_variance, separation, total_cost
from rangefix._solver.jit import kernel
from rangefix._solver.search.geometry import centroid, principal_axes, reflect
from rangefix._solver.search.starts.anchoring import plan_view
from rangefix._solver.search.starts.landmarks import landmark_map
from rangefix._solver.search.starts.stitching import stitched_map
from rangefix._solver.sta.loop import Settings, iterate_network, new_search
from rangefix._solver.sta.network import new_evaluator

_MAP_NODES_PER_AXIS = 24  # about two hops across: rigid, yet too small to hold a bend


@kernel
def mirror(
    patch: Problem, layout: Matrix, first: int, end: int, bracing: Bools, randomness: float, rng: np.random.Generator
) -> None:
    """Reflect the sensors from `first` to `end` in the plane that their fixed neighbours, the hinges, lie nearest to.

    The plane is upright if heights are known. `randomness` spreads the hinges' weights over that many powers of e, so
    that the plane goes through a random few.
    """
    (offsets, neighbours, links), (sensors, d) = patch.graph, patch.limits.shape[:2]
    axes = d
    for sensor in range(first, end):
        axes = min(axes, free_axes(patch.limits, sensor))
    hinges, weights = np.empty((offsets[end] - offsets[first], axes)), np.empty(offsets[end] - offsets[first])
    count, salt = 0, rng.random()
    for sensor in range(first, end):
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            hinge, link = neighbours[slot], links[slot]
            if hinge < sensors:
                continue
            # Mirroring changes a link by about the product of its ends' heights above the plane, over its length.
            span = separation(layout, sensor, layout, hinge) + patch.distances[link]
            weights[count] = (1.0 if bracing[link] else 1e-6) / (link_variance(patch, link) * span**2)
            draw = (salt * (hinge + 1) ** 2 * 1e4) % 1  # the same for all of a hinge's links
            weights[count] *= math.exp(randomness * draw)
            copy_row(hinges, count, layout, hinge)
            count += 1
    if count:
        centre, _, directions = principal_axes(hinges[:count], weights[:count])
        for sensor in range(first, end):
            reflect(layout, sensor, centre, directions[-1])


@kernel
def run_dsta(patch: Problem, layout: Matrix, settings: Settings, iterations: int, rng: np.random.Generator) -> None:
    """DSTA from a random state, on equation 13, which unfolds better than least squares.

    Expansion and axesion scale with the coordinates, so it runs in a frame centred on the patch and about 1 across.
    """
    (sensors, d), distances, limits = patch.limits.shape[:2], patch.distances.copy(), patch.limits.copy()
    around = layout[sensors:] if len(layout) > sensors else layout
    centre, size = centroid(around, np.full(len(around), 1.0)).reshape(1, d), 0.0
    for node in range(len(around)):
        size = max(size, 2 * separation(around, node, centre, 0))
    for distance in distances:
        size = max(size, distance)
    for link in range(len(distances)):
        distances[link] /= size
    local = np.empty(layout.shape)
    for node in range(len(layout)):
        for axis in range(d):
            local[node, axis] = rng.random() - 0.5 if node < sensors else (layout[node, axis] - centre[0, axis]) / size
            for side in range(2 if node < sensors else 0):
                limits[node, axis, side] = (limits[node, axis, side] - centre[0, axis]) / size
    clip(limits, local)
    ones, loss = np.full(len(distances), 1.0), LinkLoss(True, np.inf, np.inf, np.inf)
    problem = Problem(patch.ends, distances, ones, patch.is_logarithmic, limits, patch.graph, loss, patch.halt)
    state, value = local.ravel()[: sensors * d], total_cost(problem, local)
    evaluator = new_evaluator(problem, local, settings.search_enforcement)
    best = iterate_network(evaluator, settings, new_search(state, value, settings), iterations, rng).best
    for sensor in range(sensors):
        for axis in range(d):
            layout[sensor, axis] = centre[0, axis] + size * best[sensor * d + axis]


@kernel
def draw_map(
    patch: Problem, layout: Matrix, stitched: bool, rng: np.random.Generator
) -> tuple[Problem, Matrix, Matrix]:
    """A map from the ranges alone, the problem that it is a map of, and that problem's anchors.

    A 3-D patch is drawn from above if all its heights are known.
    """
    all_known = True
    for sensor in range(len(patch.limits)):
        all_known &= free_axes(patch.limits, sensor) == 2
    if layout.shape[1] == 3 and all_known:
        patch, layout = plan_view(patch, layout)
    if not stitched:
        return patch, landmark_map(patch, rng), layout
    size = int(_MAP_NODES_PER_AXIS * layout.shape[1] * (0.8 + 0.7 * rng.random()))
    return patch, stitched_map(patch, layout, size, rng), layout
