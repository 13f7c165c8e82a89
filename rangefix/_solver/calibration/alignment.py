"""Lay one set of points on another by a turn or a reflection and a shift (orthogonal Procrustes; Schönemann, 1966)."""

from itertools import combinations

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._solver.gauge import Motion

_MOST_SUBSETS = 120  # with a third of the points wrong, 3-D misses a clean subset once in a billion billion
_FAR = 4.0  # times the median gap: a point that far off takes no part in the last fit


def best_motion(source: Floats, target: Floats, weights: Floats, handedness: float) -> Motion:
    """`handedness` is 1 for a turn and -1 for a reflection."""
    pivot, destination = (weights @ points / weights.sum() for points in (source, target))
    left, _, right = np.linalg.svd((source - pivot).T * weights @ (target - destination))
    left[:, -1] *= handedness * np.sign(np.linalg.det(left @ right))
    return Motion(pivot, left @ right, destination)


def robust_motion(source: Floats, target: Floats) -> Motion:
    """The one that leaves the least gap at a majority of the points (least median of squares; Rousseeuw, 1984)."""
    count, axes = source.shape
    subsets: list[Ints]
    if count > 12:
        subsets = [np.random.default_rng(k).permutation(count)[:axes] for k in range(_MOST_SUBSETS)]
    else:
        subsets = [np.array(subset) for subset in combinations(range(count), min(axes, count))][:_MOST_SUBSETS]
    majority = min(max(count // 2, axes), count - 1)

    def gaps(motion: Motion) -> Floats:
        return np.linalg.norm(motion.apply(source) - target, axis=1)

    sides = (1.0, -1.0)
    motions = (best_motion(source[own], target[own], np.ones(len(own)), side) for own in subsets for side in sides)
    best = min((gaps(motion) for motion in motions), key=lambda own: np.sort(own)[majority])
    is_near = 1.0 * (best <= _FAR * np.sort(best)[majority])
    return min((best_motion(source, target, is_near, side) for side in sides), key=lambda m: is_near @ gaps(m) ** 2)
