"""The three networks of the paper's section IV, each with an anchor in every corner of the unit square."""

import numpy as np
from scipy.spatial.distance import cdist

from rangefix._simulate import Simulation

CORNERS = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
RADIO_RANGE = 0.3
SEED, MOST_LINKS = 2000, 18  # inferred: with these, a local minimum of the 50 sensors has the value in Table VI


def eight_sensors():
    """A pair of sensors straddles each side of the square, linked to each other and to that side's corners."""
    along, across = 1 / 32, 15**0.5 / 32
    pair, sensors, links = np.array([[-along, across], [along, -across]]), [], []
    for side, (a, b) in enumerate([(0, 2), (2, 3), (3, 1), (1, 0)]):
        (x, y), first = CORNERS[b] - CORNERS[a], 2 * side
        sensors += list((CORNERS[a] + CORNERS[b]) / 2 + pair @ [[x, y], [-y, x]])
        links += [(first, first + 1), *((sensor, 8 + anchor) for sensor in (first, first + 1) for anchor in (a, b))]
    return exact_network(sensors, links, radio_range=0.6)


def random_network(count):
    """Each sensor links to the anchors in range, then to the earliest sensors in range, up to MOST_LINKS in all."""
    sensors, links = matlab_4_uniform(SEED, 2 * count).reshape(count, 2), []
    for sensor, place in enumerate(sensors):
        anchors = count + np.flatnonzero(cdist([place], CORNERS)[0] <= RADIO_RANGE)
        earlier = np.flatnonzero(cdist([place], sensors[:sensor])[0] <= RADIO_RANGE)
        links += [sorted((sensor, other)) for other in [*anchors, *earlier][:MOST_LINKS]]
    return exact_network(sensors, sorted(links), RADIO_RANGE)


def matlab_4_uniform(seed, count):
    """What MATLAB's `rand` gives after `rand('seed', seed)`: Park and Miller's minimal standard generator."""
    multiplier, modulus = 7**5, 2**31 - 1
    return np.array([(seed << 16) * pow(multiplier, k + 1, modulus) % modulus for k in range(count)]) / modulus


def exact_network(sensors, links, radio_range):
    truth, links = np.vstack([sensors, CORNERS]), np.array(links)
    distances = np.linalg.norm(truth[links[:, 0]] - truth[links[:, 1]], axis=1)
    return Simulation(truth, len(sensors), links, distances, None, np.zeros(len(links), bool), radio_range)
