"""Requests with times, differences and bearings, made from places that are known.

Noise is a length, or degrees for an angle. That of a difference is each receiver's, so it has sqrt(2) times as much.
"""

import math

import numpy as np

SOUND = 343.0
FIELD = np.array([[0, 0], [50, -4], [100, 0], [100, 80], [50, 85], [0, 80], [45, 40]], float)
HALL = np.array([[0, 0, 9], [40, 0, 1], [40, 30, 9], [0, 30, 1], [20, -2, 6], [20, 32, 3], [19, 14, 10]], float)
TIMED = ("travel_time", "difference", "time_difference", "arrival")
ANGLES = ("bearing", "elevation")


def rows_of(kind, name, place, others, errors, sigma=None):
    """The readings of one sensor by `others`, a dict of places. An `elevation` comes with its bearing."""
    names, steps = list(others), np.subtract(place, list(others.values()))
    if kind in ANGLES:
        bearings = (np.degrees(np.arctan2(steps[:, 0], steps[:, 1])) + errors) % 360
        rows = [{"from": by, "to": name, "bearing": value} for by, value in zip(names, bearings.tolist(), strict=True)]
        if kind == "elevation":
            slopes = np.degrees(np.arctan2(steps[:, 2], np.hypot(steps[:, 0], steps[:, 1]))) + np.roll(errors, 1)
            rows = [row | {kind: value} for row, value in zip(rows, slopes.clip(-90, 90).tolist(), strict=True)]
        return [row | {"sigma": sigma} for row in rows] if sigma else rows
    unit = 1 if kind in ("distance", "difference") else SOUND
    read = dict(zip(names, ((np.linalg.norm(steps, axis=1) + errors) / unit).tolist(), strict=True))
    if kind == "arrival":
        rows = [{"from": name, "to": by, kind: 100 + value} for by, value in read.items()]
    elif "difference" in kind:
        first, sigma = names[0], sigma and sigma * math.sqrt(2)
        rows = [{"from": by, "reference": first, "to": name, kind: read[by] - read[first]} for by in names[1:]]
    else:
        rows = [{"from": by, "to": name, kind: abs(value)} for by, value in read.items()]
    return [row | {"sigma": sigma / unit} for row in rows] if sigma else rows


def named(prefix, places):
    return {f"{prefix}{k}": place for k, place in enumerate(np.asarray(places, float).tolist())}


def request_of(anchors, rows):
    listed = [{"id": name, "position": place} for name, place in named("a", anchors).items()]
    return {"anchors": listed, "measurements": rows, "signal_speed": SOUND}


def tags(kind, anchors, places, errors=0.0, sigma=None):
    """Sensors s0, s1 and so on, which every anchor reads. `errors` broadcasts to (sensors, anchors)."""
    errors, by = np.broadcast_to(errors, (len(places), len(anchors))), named("a", anchors)
    own = zip(named("s", places).items(), errors, strict=True)
    return request_of(anchors, [row for (name, at), e in own for row in rows_of(kind, name, at, by, e, sigma)])


def network(noises, anchors, places, neighbours, rng, states_sigma=False):
    """Each sensor is read by its nearest nodes. `noises` gives the kinds, and `neighbours` how many for each."""
    nodes, rows = named("s", places) | named("a", anchors), []
    names, layout = list(nodes), np.array(list(nodes.values()))
    for name, place in zip(names, places, strict=False):
        nearest = np.linalg.norm(layout - place, axis=1).argsort()[1:]
        for (kind, noise), count in zip(noises.items(), np.broadcast_to(neighbours, len(noises)), strict=True):
            others = {names[k]: layout[k] for k in nearest[:count]}
            rows += rows_of(kind, name, place, others, rng.normal(0, noise, len(others)), states_sigma and noise)
    return request_of(anchors, rows)


def misses(result, places):
    """Each sensor's error, and its radius, which is NaN unless it is `ok`."""
    found = {entry.id: entry for entry in result.positions}
    entries = [found[name] for name in named("s", places)]
    errors = [math.dist(e.position, at) if e.position else math.nan for e, at in zip(entries, places, strict=True)]
    return np.array(errors), np.array([e.radius_95 if e.status == "ok" else None for e in entries], float)
