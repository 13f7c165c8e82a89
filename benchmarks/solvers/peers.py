"""What an expert would use instead. `make benchmarks` installs them."""

import time

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.csgraph import dijkstra

from benchmarks.solvers.families import jacobian, residuals

LANDMARKS = 30


def landmark_mds(network):
    """Landmark MDS on shortest paths, then the best similarity transform onto the anchors."""
    nodes, d = network.truth.shape
    graph = sparse.csr_array((network.distances, network.links.T.astype(np.int32)), shape=(nodes, nodes))
    landmarks, paths = [0], [dijkstra(graph, directed=False, indices=0)]
    while len(landmarks) < min(LANDMARKS, nodes):
        landmarks.append(int(np.min(paths, axis=0).argmax()))
        paths.append(dijkstra(graph, directed=False, indices=landmarks[-1]))
    squares = np.array(paths) ** 2
    centring = np.eye(len(landmarks)) - 1 / len(landmarks)
    values, vectors = np.linalg.eigh(-centring @ squares[:, landmarks] @ centring / 2)
    drawn = (squares[:, landmarks].mean(axis=1) - squares.T) @ vectors[:, -d:] / (2 * np.sqrt(values[-d:]))
    anchors, drawn = network.truth[network.sensors :], drawn - drawn[network.sensors :].mean(axis=0)
    turn, stretch = linalg.orthogonal_procrustes(drawn[network.sensors :], anchors - anchors.mean(axis=0))
    return drawn[: network.sensors] @ turn * stretch / (drawn[network.sensors :] ** 2).sum() + anchors.mean(axis=0)


def gtsam_from_mds(network):
    """The layout, and the seconds in GTSAM's optimizer alone: not in the start, nor in building its graph."""
    import gtsam

    d, graph, values = network.truth.shape[1], gtsam.NonlinearFactorGraph(), gtsam.Values()
    factor, prior = (
        (gtsam.RangeFactor2, gtsam.PriorFactorPoint2) if d == 2 else (gtsam.RangeFactor3, gtsam.PriorFactorPoint3)
    )
    for node, place in enumerate(np.vstack([landmark_mds(network), network.truth[network.sensors :]])):
        values.insert(node, place)
        if node >= network.sensors:
            graph.add(prior(node, place, gtsam.noiseModel.Isotropic.Sigma(d, 1e-4)))
    # Unit weights in units of a typical range, since GTSAM's stopping rule has an absolute term.
    noise = gtsam.noiseModel.Isotropic.Sigma(1, float(np.median(network.distances)))
    for (first, second), distance in zip(network.links.tolist(), network.distances.tolist(), strict=True):
        graph.add(factor(first, second, distance, noise))
    began = time.perf_counter()
    found = gtsam.LevenbergMarquardtOptimizer(graph, values, gtsam.LevenbergMarquardtParams()).optimize()
    seconds = time.perf_counter() - began
    read = found.atPoint2 if d == 2 else found.atPoint3
    return np.array([read(sensor) for sensor in range(network.sensors)]), seconds


def scipy_least_squares(network, start):
    fit = optimize.least_squares(
        lambda x: residuals(network, x), start.ravel(), lambda x: jacobian(network, x), gtol=1e-12, max_nfev=100
    )
    return fit.x.reshape(start.shape)


def semidefinite_relaxation(network):
    """Biswas and Ye's: the sensors' Gram matrix need only be at least X'X, and misfits count in absolute value."""
    import cvxpy

    d = network.truth.shape[1]
    rows = linalg.block_diag(np.eye(network.sensors), network.truth[network.sensors :])
    steps = rows[network.links[:, 0]] - rows[network.links[:, 1]]
    gram = cvxpy.Variable((network.sensors + d,) * 2, PSD=True)
    squares = sparse.csr_array(np.einsum("li,lj->lij", steps, steps).reshape(len(steps), -1)) @ cvxpy.vec(gram, "C")
    goal = cvxpy.Minimize(cvxpy.norm1(squares - network.distances**2))
    cvxpy.Problem(goal, [gram[-d:, -d:] == np.eye(d)]).solve(cvxpy.CLARABEL)
    return gram.value[:-d, -d:]
