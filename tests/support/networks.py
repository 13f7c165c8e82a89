"""Simulated networks, and what a result on one is measured against."""

import numpy as np
from scipy.optimize import least_squares

import rangefix


def solve(request, **options):
    return rangefix.localize(request | {"options": options})


def entries(result):
    return {entry.id: entry for entry in result.positions}


def in_order(network, result):
    found = entries(result)
    return [found[name] for name in network.ids[: network.sensors]]


def places(network, result):
    return np.array([entry.position for entry in in_order(network, result)])


def errors(network, result):
    return np.linalg.norm(places(network, result) - network.truth[: network.sensors], axis=1)


def residuals(network, sensors):
    layout = np.vstack([sensors.reshape(network.sensors, -1), network.truth[network.sensors :]])
    return np.linalg.norm(layout[network.links[:, 0]] - layout[network.links[:, 1]], axis=1) - network.distances


def fit_from_truth(network):
    """SciPy's least squares on the links that are not blocked, started where the sensors really are."""
    start, clear = network.truth[: network.sensors], ~network.blocked
    pattern = np.zeros((len(network.links), *network.truth.shape), bool)
    pattern[np.arange(len(network.links))[:, None], network.links] = True
    pattern = pattern[clear, : network.sensors].reshape(clear.sum(), -1)
    return least_squares(lambda x: residuals(network, x)[clear], start.ravel(), jac_sparsity=pattern, max_nfev=15)


def rssi_request(network, decibels, seed, shared=0.0):
    """The network's links as signal strengths. A share of the shadowing's variance is alike on neighbouring paths."""
    rng, (first, second) = np.random.default_rng([seed, 1]), network.truth[network.links.T]
    lengths = np.linalg.norm(first - second, axis=1)
    # Random waves over both ends make a Gaussian field, whose correlation fades over 0.3 of a typical range.
    u, v = rng.normal(0, 1 / (0.3 * np.median(lengths)), (2, first.shape[1], 300))
    phases = 2 * np.pi * rng.random(300)
    field = (np.cos(first @ u + second @ v + phases) + np.cos(second @ u + first @ v + phases)).sum(axis=1) / 300**0.5
    shadowing = decibels * (shared**0.5 * field + (1 - shared) ** 0.5 * rng.standard_normal(len(lengths)))
    rows = zip(network.links, -40 - 22 * np.log10(lengths) + shadowing, strict=True)
    return network.request() | {
        "measurements": [{"from": network.ids[a], "to": network.ids[b], "rssi": rssi} for (a, b), rssi in rows],
        "path_loss": {"rssi_at_1m": -40, "exponent": 2.2},
    }


def codes(result):
    return {warning.code for warning in result.warnings}


def stages(result):
    return {entry.stage for entry in result.trace}
