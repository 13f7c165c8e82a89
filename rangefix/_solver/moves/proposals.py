"""The ways to lay a patch out afresh. Each overwrites the sensors' rows of a layout, and leaves refining to others."""

import math

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.geometry import centroid, principal_axes, reflect
from rangefix._solver.jit import inner_kernel
from rangefix._solver.model.loss import Loss
from rangefix._solver.model.problem import Problem, clip, free_axes, link_variance, separation, total_cost
from rangefix._solver.sta.loop import Settings, iterate_network, new_search
from rangefix._solver.sta.network import new_evaluator
from rangefix._solver.starts.anchoring import plan_view
from rangefix._solver.starts.landmarks import landmark_map
from rangefix._solver.starts.stitching import stitched_map

_MAP_NODES_PER_AXIS = 24


@inner_kernel
def mirror(patch: Problem, layout: Floats, links: Ints, bracing: Bools, whim: float, rng: np.random.Generator) -> None:
    """Reflect the patch in the plane that its hinges lie nearest to: an upright one if heights are known.

    `whim` spreads the hinges' weights over that many powers of e, so that the plane goes through a random few.
    """
    sensors, d = patch.limits.shape[:2]
    hinges, weights, upright = layout[sensors:].copy(), np.full(len(layout) - sensors, 1e-100), False
    if not len(hinges):
        return
    for link in range(len(links)):
        if patch.ends[link, 1] >= sensors:
            length = separation(layout, patch.ends[link, 0], layout, patch.ends[link, 1])
            pull = 1 / (link_variance(patch, link) * (length + patch.distances[link]) ** 2)
            weights[patch.ends[link, 1] - sensors] += pull if bracing[links[link]] else 1e-6 * pull
    for k in range(len(weights)):
        weights[k] *= math.exp(whim * rng.random())
    for sensor in range(sensors):
        upright |= free_axes(patch.limits, sensor) < d
    if upright:
        flat = np.empty((len(hinges), 2))
        for k in range(len(hinges)):
            flat[k, 0], flat[k, 1] = hinges[k, 0], hinges[k, 1]
        hinges = flat
    centre, _, axes = principal_axes(hinges, weights)
    for sensor in range(sensors):
        reflect(layout, sensor, centre, axes[-1])


@inner_kernel
def transit(patch: Problem, layout: Floats, settings: Settings, iterations: int, rng: np.random.Generator) -> None:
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
    ones, loss = np.full(len(distances), 1.0), Loss(True, np.inf, np.inf)
    problem = Problem(patch.ends, distances, ones, patch.is_rssi, limits, patch.graph, loss, patch.halt)
    state, value = local.ravel()[: sensors * d], total_cost(problem, local)
    evaluator = new_evaluator(problem, local, settings.search_enforcement)
    best = iterate_network(evaluator, settings, new_search(state, value, settings), iterations, rng).best
    for sensor in range(sensors):
        for axis in range(d):
            layout[sensor, axis] = centre[0, axis] + size * best[sensor * d + axis]


@inner_kernel
def draw_map(
    patch: Problem, layout: Floats, stitched: bool, rng: np.random.Generator
) -> tuple[Problem, Floats, Floats]:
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
