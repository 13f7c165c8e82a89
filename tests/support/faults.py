"""Simulated networks with the faults of an uncalibrated site. Each takes a network and a seed, and gives a request."""

from dataclasses import replace

import numpy as np


def with_distances(network, distances):
    return replace(network, distances=abs(distances)).request()


def offset(network, _, size=0.6):
    return with_distances(network, network.distances + size)


def scale(network, _, size=1.02):
    return with_distances(network, network.distances * size)


def delays_of(network, seed):
    return np.random.default_rng([seed, 2]).normal(0.25, 0.25, len(network.truth))


def delays(network, seed):
    return with_distances(network, network.distances + delays_of(network, seed)[network.links].sum(axis=1))


def raised_anchors(network, _, height=5.0):
    lengths = np.linalg.norm(np.subtract(*network.truth[network.links.T]), axis=1)
    is_slanted = network.links.max(axis=1) >= network.sensors
    return with_distances(network, network.distances + np.hypot(lengths, height * is_slanted) - lengths)


def rough_anchors(network, seed, sigma=2.0, is_stated=False):
    request, rng = network.request(), np.random.default_rng([seed, 1])
    for anchor in request["anchors"]:
        anchor["position"] = (anchor["position"] + rng.normal(0, sigma, len(anchor["position"]))).tolist()
        if is_stated:
            anchor["sigma"] = sigma
    return request


def wrong_anchor(network, _, by=12.0):
    request = network.request()
    request["anchors"][0]["position"][0] += by
    return request


def swapped_anchors(network, _):
    request = network.request()
    one, other = request["anchors"][:2]
    one["position"], other["position"] = other["position"], one["position"]
    return request
