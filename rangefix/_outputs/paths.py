"""Tracks as arrays: where a sensor was at a given time, and which points a drawing needs."""

from dataclasses import dataclass

import numpy as np

from rangefix._models.result import Track
from rangefix._network import Bools, Floats, Ints, Readings


@dataclass(frozen=True)
class Path:
    """One track."""

    times: Floats
    points: Floats  # (times, dimension)
    radii: Floats  # NaN where the track is ambiguous

    @classmethod
    def of(cls, track: Track, epoch: float = 0.0) -> "Path":
        """With its times counted from `epoch`."""
        return cls(np.array(track.time) - epoch, np.array(track.position), np.array(track.radius_95, np.float64))

    def at(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self.times, column) for column in self.points.T])


@dataclass(frozen=True)
class Places:
    """Where all nodes are, by their numbers."""

    layout: Floats  # (nodes, dimension); a moving sensor at its latest point, and NaN where unlocated
    paths: dict[int, Path]

    def either_moves(self, ends: Ints) -> Bools:
        moves = np.isin(ends, list(self.paths))
        either: Bools = moves[:, 0] | moves[:, 1]
        return either

    def at(self, nodes: Ints, times: Floats) -> Floats:
        """Where each of these nodes was at its time."""
        places = self.layout[nodes]
        if self.paths:
            order = np.argsort(nodes)
            in_order = nodes[order]
            for node, path in self.paths.items():
                first, end = np.searchsorted(in_order, [node, node + 1])
                rows = order[first:end]
                places[rows] = path.at(times[rows])
        return places

    def of_ends(self, readings: Readings) -> Floats:
        """Where each end of each reading was when it was read: (readings, ends, dimension)."""
        return np.stack([self.at(nodes, readings.times) for nodes in readings.ends.T], axis=1)


def thinned(paths: list[Path], most_points: int, tolerance: float = 0.0) -> list[Ints]:
    """For each path, the points to draw: those that keep its line within `tolerance`.

    Where that is more than `most_points` in all, the tolerance is raised for all paths alike. The ends of a path, and
    of its ambiguous stretches, are always kept.
    """
    errors = [_errors_if_dropped(path.points) for path in paths]
    if sum(map(len, errors)) > most_points:
        tolerance = max(tolerance, np.partition(np.concatenate(errors), -most_points - 1)[-most_points - 1])
    chosen = []
    for path, error in zip(paths, errors, strict=True):
        kept = error > tolerance
        changes = np.flatnonzero(np.diff(np.isnan(path.radii)))
        kept[[0, -1]] = kept[changes] = kept[changes + 1] = True
        chosen.append(np.flatnonzero(kept))
    return chosen


def _errors_if_dropped(points: Floats) -> Floats:
    """For each point, a bound on how far the line strays without it and the points under it.

    The points form a binary tree by their index: one that is an odd multiple of `reach` splits the stretch that extends
    `reach` to either side. Unlike Douglas-Peucker, this takes linear time on a tag that drives laps.
    """
    last = len(points) - 1
    errors = np.zeros(len(points))
    below = np.zeros(last)  # for each stretch of the level below, the error of drawing it straight
    reach = 1
    while reach < last:
        middles = np.arange(reach, last, 2 * reach)
        starts, stops = points[middles - reach], points[np.minimum(middles + reach, last)]
        below = np.maximum.reduceat(below, np.arange(0, len(below), 2))
        below[: len(middles)] += _distances_to_segments(points[middles], starts, stops)
        errors[middles] = below[: len(middles)]
        reach *= 2
    return errors


def _distances_to_segments(points: Floats, starts: Floats, stops: Floats) -> Floats:
    segments, offsets = stops - starts, points - starts
    squared_lengths = np.maximum((segments**2).sum(axis=1), np.finfo(np.float64).tiny)
    shares = np.clip((offsets * segments).sum(axis=1), 0, squared_lengths) / squared_lengths
    distances: Floats = np.linalg.norm(offsets - shares[:, None] * segments, axis=1)
    return distances
