"""Made-up logs of tags that move. A path is a function from an array of times to an array of places."""

import itertools

import numpy as np

YARD = np.array([[0.0, 0], [36, 24], [0, 24], [36, 0], [17, -2], [19, 25]])
PATH_LOSS = {"rssi_at_1m": -45.0, "exponent": 2.3}


def wander(seed):
    """Smooth curves across the yard, at about walking pace."""
    rng = np.random.default_rng(seed)
    periods, phases = rng.uniform([[50], [14]], [[110], [30]], (2, 2)), rng.uniform(0, 2 * np.pi, (2, 2))

    def path(times):
        waves = np.sin(2 * np.pi * times[:, None, None] / periods + phases)
        return [18, 12] + waves[:, 0] * [11, 7] + waves[:, 1] * [3, 2.5]

    return path


def errands(seed, legs=200):
    """Straight legs at 1.5 m/s, with a stop of some seconds between them."""
    rng = np.random.default_rng(seed)
    corners = rng.uniform([3, 3], [33, 21], (legs + 1, 2))
    leaving = np.cumsum(rng.uniform(3, 10, legs + 1))
    leaving[1:] += (driving := np.linalg.norm(np.diff(corners, axis=0), axis=1) / 1.5).cumsum()
    clock = np.column_stack([leaving[:-1], leaving[:-1] + driving]).ravel()
    places = np.stack([corners[:-1], corners[1:]], axis=1).reshape(-1, 2)
    return lambda times: np.column_stack([np.interp(times, clock, axis) for axis in places.T])


def parked(*place):
    return lambda times: np.tile(np.array(place, float), (len(times), 1))


def at_height(path, height):
    """`height` is a number, or a function of the times."""
    return lambda times: np.column_stack([path(times), height(times) if callable(height) else 0 * times + height])


def log(
    paths, seed=0, anchors=YARD, known=None, seconds=30.0, rate=18.0, heard=None, peers=False, kind="distance", **errors
):
    """A request in which each tag reads one anchor after another, `rate` times a second.

    Only the first `known` anchors are given. `heard` tells from the times and the lengths which readings arrive. With
    `peers`, each pair of tags is read once in a round. `errors` are those of `link_errors`.
    """
    rng, anchors, rows = np.random.default_rng(seed), np.array(anchors, float), []
    turns = np.arange(round(seconds * rate))
    times, polled = (turns + rng.uniform(0, 0.3, len(turns))) / rate, turns % len(anchors)

    def read(first, second, times, lengths, links):
        values = lengths
        if kind == "rssi":
            values = PATH_LOSS["rssi_at_1m"] - 10 * PATH_LOSS["exponent"] * np.log10(lengths)
        values = values + link_errors(times, links, rng, **errors)
        values = values if kind == "rssi" else abs(values)
        chosen = np.flatnonzero(heard(times, lengths)) if heard else np.arange(len(times))
        columns = zip(links[chosen].tolist(), values[chosen].tolist(), times[chosen].tolist(), strict=True)
        rows.extend({"from": first, "to": second[link], kind: value, "time": time} for link, value, time in columns)

    names = [f"a{number}" for number in range(len(anchors))]
    for tag, path in paths.items():
        read(tag, names, times, np.linalg.norm(path(times) - anchors[polled], axis=1), polled)
    rounds = times[:: len(anchors)]
    for first, second in itertools.combinations(paths, 2) if peers else ():
        lengths = np.linalg.norm(paths[first](rounds) - paths[second](rounds), axis=1)
        read(first, [second], rounds, lengths, np.zeros(len(rounds), int))
    given = [{"id": name, "position": place} for name, place in zip(names, anchors[:known].tolist(), strict=False)]
    return {"anchors": given, "measurements": rows} | ({"path_loss": PATH_LOSS} if kind == "rssi" else {})


def link_errors(times, links, rng, sigma=0.1, blocked=0.0, lasting=0.0, lasts=5.0):
    """White noise; a share of readings that are 0.5 to 6 long; and a bias of each link that `lasts` some seconds."""
    errors = rng.normal(0, sigma, len(times)) + (rng.random(len(times)) < blocked) * rng.uniform(0.5, 6, len(times))
    if lasting:
        steps, shares = np.divmod(times / lasts, 1)
        biases, steps = rng.normal(0, lasting, (links.max() + 1, int(steps.max()) + 2)), steps.astype(int)
        errors += np.sqrt(1 - shares) * biases[links, steps] + np.sqrt(shares) * biases[links, steps + 1]
    return errors


def misses(result, tag, path):
    """The errors and the radii of a track's points; NaN for a radius that is null."""
    (track,) = (track for track in result.tracks if track.id == tag)
    return np.linalg.norm(track.position - path(np.array(track.time)), axis=1), np.array(track.radius_95, float)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))
