"""Made-up networks whose true positions are known."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from rangefix._network import Bools, Floats, Ints
from rangefix._outlines import OUTLINES

Json = dict[str, Any]
Truth = dict[str, list[float]]
NoiseModel = Literal["relative", "additive"]

_DEGREE_SAMPLE = 4000
_BLOCKED_DETOUR = (0.2, 1.0)  # in radio ranges


@dataclass(frozen=True)
class Simulation:
    """A connected network as arrays. Nodes are numbered sensors first, then anchors."""

    truth: Floats  # (nodes, dimension)
    sensors: int
    links: Ints  # (links, 2), each pair once, the lower number first; no link joins two anchors
    distances: Floats  # as measured
    sigmas: Floats | None  # None where the request states none
    blocked: Bools
    radio_range: float

    @property
    def ids(self) -> list[str]:
        anchors = len(self.truth) - self.sensors
        return [f"s{k + 1}" for k in range(self.sensors)] + [f"A{k + 1}" for k in range(anchors)]

    def request(self) -> Json:
        """What a gateway would post. It leaves `radio_range` out, which is evidence that a caller may add."""
        ids = self.ids
        rows = zip(self.links.tolist(), self.distances.tolist(), strict=True)
        measurements: list[Json] = [{"from": ids[i], "to": ids[j], "distance": distance} for (i, j), distance in rows]
        if self.sigmas is not None:
            for measurement, sigma in zip(measurements, self.sigmas.tolist(), strict=True):
                measurement["sigma"] = sigma
        anchors = zip(ids[self.sensors :], self.truth[self.sensors :].tolist(), strict=True)
        request = {"anchors": [{"id": node, "position": at} for node, at in anchors], "measurements": measurements}
        return request if request["anchors"] else {"dimension": self.truth.shape[1], "measurements": measurements}

    def true_positions(self) -> Truth:
        return dict(zip(self.ids[: self.sensors], self.truth[: self.sensors].tolist(), strict=True))


def simulate_arrays(
    sensors: int = 100,
    anchors: int = 8,
    *,
    degree: float = 12,
    dimension: int = 2,
    outline: str = "square",
    size: float = 100.0,
    noise: float = 0.01,
    noise_model: NoiseModel = "additive",
    state_sigma: bool = True,
    blocked: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Scatter nodes over an outline `size` across, and measure every pair within radio range.

    The range is set so that a node has `degree` neighbours on average. Only the largest connected part is kept, so a
    sparse network has fewer nodes than asked for. The other arguments are those of `measure`.
    """
    rng = np.random.default_rng(seed)
    points = size * _scatter(sensors + anchors, outline, dimension, rng)
    radio_range = _range_for_degree(points, degree)
    return measure(
        points,
        sensors,
        radio_range,
        rng,
        noise=noise,
        noise_model=noise_model,
        state_sigma=state_sigma,
        blocked=blocked,
    )


def measure(
    points: Floats,
    sensors: int,
    radio_range: float,
    rng: np.random.Generator,
    *,
    noise: float = 0.01,
    noise_model: NoiseModel = "additive",
    state_sigma: bool = True,
    blocked: float = 0.0,
) -> Simulation:
    """Measure every pair within range among given points, sensors first, and keep the largest connected part.

    `noise` is the standard deviation as a share of each distance (relative) or of the radio range (additive).
    A share `blocked` of the links also reads long, by 0.2 to 1 radio ranges.
    """
    links = KDTree(points).query_pairs(radio_range, output_type="ndarray").astype(np.int64)
    links = links[links[:, 0] < sensors]
    kept = _largest_part(len(points), links) if sensors else np.ones(len(points), np.bool_)
    links = (np.cumsum(kept) - 1)[links[kept[links[:, 0]]]]
    links = links[np.argsort(links[:, 0] * len(points) + links[:, 1])]
    truth = points[kept]

    lengths = np.linalg.norm(truth[links[:, 0]] - truth[links[:, 1]], axis=1)
    distances, sigmas, is_blocked = noisy_ranges(lengths, radio_range, rng, noise, noise_model, blocked)
    stated = sigmas if state_sigma and noise else None
    return Simulation(truth, int(kept[:sensors].sum()), links, distances, stated, is_blocked, radio_range)


def noisy_ranges(
    lengths: Floats, radio_range: float, rng: np.random.Generator, noise: float, noise_model: NoiseModel, blocked: float
) -> tuple[Floats, Floats, Bools]:
    """The distances that are read, their sigmas, and which are blocked. See `measure` for the arguments."""
    relative = noise_model == "relative"
    errors = noise * (lengths if relative else radio_range) * rng.standard_normal(len(lengths))
    is_blocked = rng.random(len(lengths)) < blocked
    detours = is_blocked * radio_range * rng.uniform(*_BLOCKED_DETOUR, len(lengths))
    distances = np.maximum(lengths + errors, 0.1 * lengths) + detours
    # A relative sigma comes from the reading, as a gateway's would: one from the true length would give that away.
    return distances, noise * (distances if relative else np.full(len(lengths), radio_range)), is_blocked


def simulate(sensors: int = 100, anchors: int = 8, **settings: Any) -> tuple[Json, Truth]:
    """A request and its sensors' true positions. Takes the arguments of `simulate_arrays`."""
    simulation = simulate_arrays(sensors, anchors, **settings)
    return simulation.request(), simulation.true_positions()


def demo_network() -> tuple[Json, Truth]:
    """Twelve tags in a hall of 30 by 20 metres, with an anchor in each corner and ranges good to about 5 cm."""
    rng = np.random.default_rng(1)
    corners = np.array([[0.0, 0.0], [30.0, 0.0], [30.0, 20.0], [0.0, 20.0]])
    tags = rng.uniform([2, 2], [28, 18], (12, 2))
    simulation = measure(np.vstack([tags, corners]), len(tags), 20.0, rng, noise=0.0025)
    return simulation.request(), simulation.true_positions()


def _scatter(count: int, outline: str, dimension: int, rng: np.random.Generator) -> Floats:
    boxes = np.array(OUTLINES[outline], dtype=float)
    corners, sides = boxes[:, :2], boxes[:, 2:] - boxes[:, :2]
    areas = sides.prod(axis=1)
    chosen = rng.choice(len(boxes), count, p=areas / areas.sum())
    plan: Floats = corners[chosen] + sides[chosen] * rng.random((count, 2))
    if dimension == 2:
        return plan
    # As tall as the narrowest wing is wide, so that a square becomes a cube and a strip a tunnel.
    return np.column_stack([plan, sides.min() * rng.random(count)])


def _range_for_degree(points: Floats, degree: float) -> float:
    sample = points[:: max(1, len(points) // _DEGREE_SAMPLE)]
    neighbours = min(int(3 * degree) + 1, len(points) - 1)
    distances = np.sort(KDTree(points).query(sample, neighbours + 1)[0][:, 1:], axis=None)
    farthest = distances[min(max(round(degree * len(sample)), 1), len(distances)) - 1]
    return float(farthest * (1 + 1e-9))  # so that rounding cannot drop the farthest pair


def _largest_part(nodes: int, links: Ints) -> Bools:
    graph = coo_array((np.ones(len(links), bool), (links[:, 0], links[:, 1])), shape=(nodes, nodes))
    labels = connected_components(graph, directed=False)[1]
    kept: Bools = labels == np.bincount(labels).argmax()
    return kept
