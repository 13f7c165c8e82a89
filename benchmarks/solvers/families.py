"""The kinds of network that solvers are compared on, and the yardsticks for a layout of one."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rangefix._simulate import simulate_arrays

# Sensors, anchors, neighbours of a node, noise as a share of each range, and the rest of the simulator's arguments.
FAMILIES = {
    "small, 50": (50, 4, 10, 0.001, {}),
    "sparse, 200": (200, 8, 9.5, 0.02, {}),
    "10% noise, 1,000": (1000, 20, 14, 0.1, {}),
    "C shape, 400": (400, 8, 12, 0.02, {"outline": "C"}),
    "ring, 400": (400, 6, 12, 0.05, {"outline": "ring"}),
    "four wings, 500": (500, 5, 12, 0.02, {"outline": "cross"}),
    "3-D, 300": (300, 10, 16, 0.02, {"dimension": 3}),
    "barely rigid, 500": (500, 25, 7.5, 0.02, {}),
}
SOLVED = 1.02  # the most that a cost may be, over that of a fit started at the truth


def network_of(family, seed):
    sensors, anchors, degree, noise, rest = family
    return simulate_arrays(
        sensors,
        anchors,
        degree=degree,
        noise=noise,
        noise_model="relative",
        state_sigma=False,
        size=1,
        seed=seed,
        **rest,
    )


def lone_tags(count, seed=0):
    """A request in which each tag ranges to the same 6 anchors of a hall, with 5 cm of noise."""
    rng, anchors = np.random.default_rng(seed), np.array([[0, 0], [20, -1], [40, 0], [40, 25], [20, 26], [0, 25]])
    lengths = np.linalg.norm(rng.uniform(1, [39, 24], (count, 1, 2)) - anchors, axis=2)
    ranges = abs(lengths + rng.normal(0, 0.05, lengths.shape)).tolist()
    return {
        "anchors": [{"id": f"a{k}", "position": position} for k, position in enumerate(anchors.tolist())],
        "measurements": [
            {"from": f"a{k}", "to": f"t{tag}", "distance": distance}
            for tag, row in enumerate(ranges)
            for k, distance in enumerate(row)
        ],
    }


def large_network(sensors, dimension=2, seed=0):
    """With 2% anchors, noise of 2% of each range, and 16 neighbours in a plane or 20 in space."""
    return network_of((sensors, sensors // 50, 16 if dimension == 2 else 20, 0.02, {"dimension": dimension}), seed)


def with_anchors(network, sensors):
    return np.vstack([sensors.reshape(network.sensors, -1), network.truth[network.sensors :]])


def gaps(network, sensors):
    layout = with_anchors(network, sensors)
    return layout[network.links[:, 0]] - layout[network.links[:, 1]]


def residuals(network, sensors):
    return np.linalg.norm(gaps(network, sensors), axis=1) - network.distances


def cost(network, sensors):
    return float((residuals(network, sensors) ** 2).sum())


def jacobian(network, sensors):
    steps, d = gaps(network, sensors), network.truth.shape[1]
    directions = steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
    columns = (d * network.links[:, :, None] + np.arange(d)).ravel()
    whole = sparse.csr_array((np.hstack([directions, -directions]).ravel(), columns, 2 * d * np.arange(len(steps) + 1)))
    whole.resize(len(steps), d * network.sensors)
    return whole


def fit_from_truth(network):
    """The reference: least squares that starts where the sensors really are."""
    sensors, damping = network.truth[: network.sensors].ravel(), 1e-3
    for _ in range(30):
        slopes = jacobian(network, sensors)
        normal = (slopes.T @ slopes + damping * sparse.eye_array(len(sensors))).tocsc()
        trial = sensors - splu(normal, "MMD_AT_PLUS_A", 0).solve(slopes.T @ residuals(network, sensors))
        gain = 1 - cost(network, trial) / cost(network, sensors)
        sensors, damping = (trial, damping / 5) if gain > 0 else (sensors, damping * 10)
        if 0 < gain < 1e-6:
            break
    return sensors.reshape(network.sensors, -1)


def cramer_rao_errors(network, noise):
    """The least root mean square error that an unbiased estimate of each sensor can have."""
    truth = network.truth[: network.sensors]
    slopes = sparse.diags_array(1 / (noise * np.linalg.norm(gaps(network, truth), axis=1))) @ jacobian(network, truth)
    information = (slopes.T @ slopes).toarray() + np.eye(truth.size)  # as if known to lie in the area, 1 across
    return np.sqrt(np.linalg.inv(information).diagonal().reshape(truth.shape).sum(axis=1))
