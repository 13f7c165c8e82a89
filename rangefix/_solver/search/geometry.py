"""Small dense geometry: principal axes, mirror planes and rigid alignment."""

import math

import numpy as np

from rangefix._solver.arrays import Floats, Matrix
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel

_FLAT = 0.1  # thickness over width; anchors this flat leave a mirror image at usual levels of noise


@kernel
def eigen(matrix: Matrix) -> tuple[Floats, Matrix]:
    """A small symmetric matrix's eigenvalues, largest first, and its eigenvectors as rows, by Jacobi's rotations."""
    size, work = len(matrix), matrix.copy()
    vectors, values = np.zeros((size, size)), np.empty(size)
    for i in range(size):
        vectors[i, i] = 1.0
    for _ in range(30):
        turned = False
        for p in range(size):
            for q in range(p + 1, size):
                gap = work[p, p] - work[q, q]
                if abs(work[p, q]) <= 1e-13 * (abs(work[p, p]) + abs(work[q, q])) and gap >= 0:
                    continue
                turned, angle = True, 0.5 * math.atan2(2 * work[p, q], gap)  # leaves the larger value first
                cos, sin = math.cos(angle), math.sin(angle)
                for k in range(size):
                    work[p, k], work[q, k] = cos * work[p, k] + sin * work[q, k], cos * work[q, k] - sin * work[p, k]
                    u, v = vectors[p, k], vectors[q, k]
                    vectors[p, k], vectors[q, k] = cos * u + sin * v, cos * v - sin * u
                for k in range(size):
                    work[k, p], work[k, q] = cos * work[k, p] + sin * work[k, q], cos * work[k, q] - sin * work[k, p]
        if not turned:
            break
    for i in range(size):
        values[i] = work[i, i]
    return values, vectors


@inner_kernel
def centroid(points: Matrix, weights: Floats) -> Floats:
    centre, total = np.zeros(points.shape[1]), 0.0
    for k in range(len(points)):
        total += weights[k]
        for axis in range(len(centre)):
            centre[axis] += weights[k] * points[k, axis]
    for axis in range(len(centre)):
        centre[axis] /= total
    return centre


@kernel
def principal_axes(points: Matrix, weights: Floats) -> tuple[Floats, Floats, Matrix]:
    """The weighted centre, the weighted sums of squares along the principal axes (largest first), and those axes."""
    d, centre = points.shape[1], centroid(points, weights)
    scatter = np.zeros((d, d))
    for k in range(len(points)):
        for i in range(d):
            for j in range(d):
                scatter[i, j] += weights[k] * (points[k, i] - centre[i]) * (points[k, j] - centre[j])
    spreads, axes = eigen(scatter)
    return centre, spreads, axes


@leaf_kernel
def reflect(layout: Matrix, node: int, centre: Floats, normal: Floats) -> None:
    height = 0.0
    for axis in range(len(centre)):
        height += (layout[node, axis] - centre[axis]) * normal[axis]
    for axis in range(len(centre)):
        layout[node, axis] -= 2 * height * normal[axis]


@leaf_kernel
def orthonormalise(rows: Matrix, rng: np.random.Generator) -> None:
    """Gram-Schmidt. A row that the earlier ones already span is replaced by a random direction."""
    for i in range(len(rows)):
        for _ in range(8):
            before, after = 0.0, 0.0
            for k in range(rows.shape[1]):
                before += rows[i, k] ** 2
            for j in range(i):
                shared = 0.0
                for k in range(rows.shape[1]):
                    shared += rows[i, k] * rows[j, k]
                for k in range(rows.shape[1]):
                    rows[i, k] -= shared * rows[j, k]
            for k in range(rows.shape[1]):
                after += rows[i, k] ** 2
            usable = after > 1e-12 * before
            for k in range(rows.shape[1]):
                rows[i, k] = rows[i, k] / math.sqrt(after) if usable else rng.random() - 0.5
            if usable:
                break


@kernel
def align(layout: Matrix, source: Matrix, target: Matrix, weights: Floats, rng: np.random.Generator) -> None:
    """Move `layout` by the turn or reflection that best takes `source` to `target` (orthogonal Procrustes)."""
    d, origin, destination = layout.shape[1], centroid(source, weights), centroid(target, weights)
    cross, gram, images = np.zeros((d, d)), np.zeros((d, d)), np.zeros((d, d))
    for k in range(len(source)):
        for i in range(d):
            for j in range(d):
                cross[i, j] += weights[k] * (target[k, i] - destination[i]) * (source[k, j] - origin[j])
    for i in range(d):
        for j in range(d):
            for k in range(d):
                gram[i, j] += cross[k, i] * cross[k, j]
    axes = eigen(gram)[1]
    for i in range(d):
        for j in range(d):
            for k in range(d):
                images[i, j] += cross[j, k] * axes[i, k]
    orthonormalise(images, rng)
    along = np.empty(d)
    for node in range(len(layout)):
        for i in range(d):
            along[i] = 0.0
            for j in range(d):
                along[i] += axes[i, j] * (layout[node, j] - origin[j])
        for j in range(d):
            layout[node, j] = destination[j]
            for i in range(d):
                layout[node, j] += along[i] * images[i, j]


def is_flat(points: Matrix) -> bool:
    """Whether the points lie near one line, or in 3-D one plane."""
    if len(points) <= points.shape[1]:
        return True
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spreads[-1] < _FLAT * spreads[0])
