"""Choose between two versions of each point along the tracks, by the Viterbi algorithm. One is a mirror image."""

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.runs import begins_of, lengths_of, sums_between

# Thickness over width. Anchors so flat leave a mirror image where the noise is that of RSSI.
FLAT = 0.3


def margins(excess: Floats, keeping: Floats, switching: Floats) -> Floats:
    """For each point, what the best chain that takes its second version costs more than the best that takes its first.

    `excess` is what the second version costs more. The step into each point costs `keeping` if the version stays the
    same and `switching` if not; where these are equal, the chain is cut.
    """
    # A point with no second version cuts the chain too, so only its neighbours need be looked at.
    has_two = excess < np.inf
    near = np.flatnonzero(has_two | np.roll(has_two, 1) | np.roll(has_two, -1))
    own, changes, found = excess[near], (switching - keeping)[near], excess.copy()
    if len(near):
        backward = _passed_on(own[::-1].tolist(), [0.0, *changes[:0:-1].tolist()])
        found[near] += _passed_on(own.tolist(), changes.tolist()) + backward[::-1]
    return found


def _passed_on(excess: list[float], changes: list[float]) -> Floats:
    """What the points before each one add to its margin."""
    passed, margin = [], 0.0
    for own, change in zip(excess, changes, strict=True):
        most, margin = abs(change), margin if change >= 0 else -margin
        margin = most if margin > most else -most if margin < -most else margin
        passed.append(margin)
        margin += own
    return np.array(passed)


def reflections(
    places: Floats, points: Ints, neighbours: Floats, firsts: Ints, lasts: Ints, is_level: Bools
) -> tuple[Floats, Bools]:
    """Each place's image in the line or plane that its neighbours lie closest to, and whether they lie close to one.

    `points` tells whose each of the `neighbours` is. A place takes in those of all the points from its `firsts` to its
    `lasts`. One that `is_level` keeps its height.
    """
    count, d = places.shape
    rows, columns = np.triu_indices(d + 1)
    extended = [*(neighbours - places.mean(axis=0)).T, np.ones(len(points))]
    own = [sum_by(points, extended[row] * extended[column], count) for row, column in zip(rows, columns, strict=True)]
    moments = np.empty((count, d + 1, d + 1))
    moments[:, rows, columns] = moments[:, columns, rows] = sums_between(np.transpose(own), firsts, lasts)
    heard = moments[:, d, d]
    moments = moments / np.maximum(heard, 1)[:, None, None]
    centres = moments[:, d, :d]
    scatters = moments[:, :d, :d] - centres[:, :, None] * centres[:, None, :]
    if d == 3:
        scatters[is_level, 2, :] = scatters[is_level, :, 2] = 0
        scatters[is_level, 2, 2] = np.einsum("sii->s", scatters[is_level]) / 2 + 1e-100
    spreads, axes = np.linalg.eigh(scatters)
    is_flat = (heard > 0.5) & (spreads[:, 0] <= FLAT**2 * spreads[:, -1])
    heights = np.einsum("sa,sa->s", places - places.mean(axis=0) - centres, axes[:, :, 0]) * is_flat
    return places - 2 * heights[:, None] * axes[:, :, 0], is_flat


def on_one_side(places: Floats, images: Floats, is_allowed: Bools, nodes: Ints, guesses: Floats) -> Floats:
    """Each snapshot or, where that `is_allowed`, its image: whichever makes the shortest steps along its track."""
    keeping, switching = (((places - np.roll(other, 1, axis=0)) ** 2).sum(axis=1) for other in (places, images))
    switching = np.minimum(switching, ((images - np.roll(places, 1, axis=0)) ** 2).sum(axis=1))
    begins = begins_of(nodes)
    keeping[begins] = switching[begins] = 0
    # A slight preference decides between a whole track and its image: for the side of a guess, or else the search's.
    leanings = np.where(lengths_of(images - guesses) < lengths_of(places - guesses), -1.0, 1.0 + begins / 2)
    excess = np.where(is_allowed, 1e-9 * (keeping.mean() + 1e-100) * leanings, np.inf)
    return np.where((margins(excess, keeping, switching) < 0)[:, None], images, places)
