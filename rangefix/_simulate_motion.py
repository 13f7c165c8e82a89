"""Made-up tags that move among the nodes of a simulated network."""

import numpy as np
from scipy.spatial import KDTree

from rangefix._network import Floats
from rangefix._outlines import OUTLINES
from rangefix._simulate import Json, NoiseModel, Simulation, noisy_ranges

# Along each axis a tag's path is a sum of these waves: a share of its room, and a range of periods in seconds.
# In a room 100 m across, that is about the speed of a forklift.
_WAVES = ((0.36, (120, 240)), (0.09, (40, 70)))


def moving_tags(
    network: Simulation,
    count: int,
    *,
    duration: float,
    rate: float,
    degree: float,
    outline: str,
    size: float,
    noise: float,
    noise_model: NoiseModel = "additive",
    state_sigma: bool = True,
    blocked: float = 0.0,
    seed: int = 0,
) -> tuple[list[Json], Json]:
    """The measurements of `count` tags in order of time, and each tag's true `time` and `position` columns.

    As a kit does, a tag ranges to one node at a time, `rate` times a second, taking its `degree` nearest in turn.
    The other arguments are those that made the network.
    """
    rng = np.random.default_rng([seed, 1])
    nodes, ids = KDTree(network.truth), network.ids
    turns = min(max(round(degree), 1), len(ids))
    steps = np.arange(max(round(duration * rate), 1))
    rows: list[Json] = []
    truth = {}
    for number in range(count):
        tag, times = f"m{number + 1}", ((steps + rng.random()) / rate).round(6)
        path = size * _wander(outline, network.truth.shape[1], times, rng)
        lengths, others = np.empty(len(steps)), np.empty(len(steps), np.int64)
        for turn in range(turns):
            found = nodes.query(path[turn::turns], [turn + 1])
            lengths[turn::turns], others[turn::turns] = found[0].ravel(), found[1].ravel()
        distances, sigmas, _ = noisy_ranges(lengths, network.radio_range, rng, noise, noise_model, blocked)
        columns = {"to": [ids[other] for other in others], "distance": distances.tolist(), "time": times.tolist()}
        if state_sigma and noise:
            columns["sigma"] = sigmas.tolist()
        rows += ({"from": tag, **dict(zip(columns, row, strict=True))} for row in zip(*columns.values(), strict=True))
        truth[tag] = {"time": times.tolist(), "position": path.tolist()}
    return sorted(rows, key=lambda row: row["time"]), truth


def _wander(outline: str, dimension: int, times: Floats, rng: np.random.Generator) -> Floats:
    """A smooth path that stays in one rectangle of the outline."""
    boxes = np.array(OUTLINES[outline], dtype=float)
    height = (boxes[:, 2:] - boxes[:, :2]).min()
    left, bottom, right, top = rng.choice(boxes)
    lower, upper = np.array([[left, bottom, 0], [right, top, height]])[:, :dimension]
    shares = np.full((len(times), dimension), 0.5)
    for reach, periods in _WAVES:
        turns = times[:, None] / rng.uniform(*periods, dimension) + rng.random(dimension)
        shares += reach * np.sin(2 * np.pi * turns)
    path: Floats = lower + shares * (upper - lower)
    return path
