"""The places where spheres and planes meet, for many sets of them at once (Bancroft, IEEE Trans. AES 21, 1985).

A range or a pseudorange r from a place a gives |x - a| = r - b, with b = 0 for a range. Squared, that is linear in x, b
and q = |x|^2 - b^2. A direction gives a plane n . (x - a) = 0. Least squares fixes (x, b, q) but for its weakest
direction, and along that line q = |x|^2 - b^2 is a quadratic. If two places fit, they are near its two roots.
"""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import numbered
from rangefix._solver.placement.survey import Incident, Survey
from rangefix._solver.sums import sum_by

_SINGULAR = 1e-12  # of the largest eigenvalue: a few thousand times its rounding
_FARTHEST = 1e3  # times the spread of the neighbours. Beyond it a wavefront is as good as flat
_NUDGE = np.array([3e-4, 5e-4, -7e-4])  # of that spread: off a plane of symmetry, where a derivative vanishes


class Loci(NamedTuple):
    """Where each reading says that its sensor is, sorted by set."""

    sets: Ints
    centres: Floats  # the places of the other ends
    radii: Floats  # 0 for a plane
    is_pseudo: Bools  # whether the radius has an unknown part, which its set shares
    normals: Floats  # (loci, 2), on the plan; 0 for a sphere

    def take(self, chosen: Bools | Ints) -> "Loci":
        return Loci._make(column[chosen] for column in self)

    @property
    def is_sphere(self) -> Bools:
        return (self.normals[:, 0] == 0) & (self.normals[:, 1] == 0)


def loci_of(survey: Survey, layout: Floats, links: Incident, emissions: Floats) -> Loci:
    """A set for each owner of the links. Its spheres are its largest event's, or its ranges if those are more."""
    count = len(links.rows)
    radii, normals = np.full(count, np.nan), np.zeros((count, 2))
    for number, chosen, rows in survey.wiring.by_group(links.rows):
        own, terms, _ = survey.groups[number].take(rows)
        if lengths := own.kind.distances or own.kind.pseudoranges:
            radii[chosen] = lengths(own.values - emissions[chosen], terms)
        if own.kind.directions:
            east, north = own.kind.directions(own.values, terms)
            normals[chosen] = np.column_stack([north, -east])
    events = np.where(links.sides == 0, survey.wiring.events[links.rows], -1)
    is_sphere = ~np.isnan(radii)
    families, firsts = numbered(links.owners * (survey.wiring.event_count + 1) + events)
    merits = sum_by(families, is_sphere) * len(firsts) + np.arange(len(firsts))
    best = np.zeros(links.owners.max(initial=0) + 1)
    np.maximum.at(best, links.owners[firsts], merits)
    is_sphere &= merits[families] == best[links.owners]
    loci = Loci(links.owners, layout.take(links.others, axis=0), np.nan_to_num(radii), events >= 0, normals)
    is_used = is_sphere | ~loci.is_sphere
    return loci if is_used.all() else loci.take(is_used)


def intersections(loci: Loci, held: Floats) -> Floats:
    """(sets, 2, dimension): the two roots, with the nearer to its spheres first. Each set must have a locus.

    `held` is (sets, dimension), and NaN for a coordinate that is free.
    """
    sets, is_free, d = loci.sets, np.isnan(held), held.shape[1]
    counts = np.bincount(sets)
    firsts, is_sphere = counts.cumsum() - counts, loci.is_sphere
    origins = np.where(is_free, np.add.reduceat(loci.centres, firsts) / counts[:, None], held)
    pseudo_counts = sum_by(sets, loci.is_pseudo)
    means = sum_by(sets, loci.radii * loci.is_pseudo) / np.maximum(pseudo_counts, 1)
    centres, radii = loci.centres - origins[sets], loci.radii - means[sets] * loci.is_pseudo
    squares = np.einsum("ra,ra->r", centres, centres)
    scales = np.sqrt(sum_by(sets, squares + radii**2) / counts) + 1e-50
    centres, radii, squares = centres / scales[sets, None], radii / scales[sets], squares / scales[sets] ** 2

    rows = np.zeros((len(sets), d + 3))  # x, b, q and the right-hand side
    rows[:, :d] = -2 * centres * is_sphere[:, None]
    rows[:, :2] += loci.normals
    rows[:, :d] *= is_free[sets]
    rows[:, d], rows[:, d + 1] = 2 * radii * loci.is_pseudo, is_sphere
    rows[:, -1] = is_sphere * (radii**2 - squares) + np.einsum("ra,ra->r", loci.normals, centres[:, :2])
    products = np.add.reduceat(rows[:, :-1, None] * rows[:, None], firsts)
    has_spheres = products[:, d + 1, d + 1] > 0
    is_absent = np.column_stack([~is_free, pseudo_counts == 0, ~has_spheres])
    strengths, axes = np.linalg.eigh(products[..., :-1] + (is_absent * 10.0 * counts[:, None])[:, None] * np.eye(d + 2))
    along = np.einsum("sak,sa->sk", axes, products[..., -1])
    along /= np.where(strengths > _SINGULAR * strengths[:, -1:], strengths, np.inf)

    base, weakest = np.einsum("sak,sk->sa", axes[..., 1:], along[:, 1:]), axes[..., 0]
    steps = np.where(has_spheres, _roots(base, weakest, d), along[:, 0])
    roots = base + steps[..., None] * weakest
    misses = [
        sum_by(sets, is_sphere * (_lengths(root[:, :d] - centres) + root[:, d] - radii) ** 2)
        for root in roots.take(sets, axis=1)
    ]
    found = np.where((misses[1] < misses[0])[:, None], roots[::-1, :, :d], roots[..., :d]).transpose(1, 0, 2)
    found /= np.maximum(np.linalg.norm(found, axis=2, keepdims=True) / _FARTHEST, 1)
    places: Floats = origins[:, None] + scales[:, None, None] * (found + _NUDGE[:d]) * is_free[:, None]
    return places


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ra,ra->r", vectors, vectors))


def _roots(base: Floats, direction: Floats, d: int) -> tuple[Floats, Floats]:
    """Of |x|^2 - b^2 - q along a line. Where noise has made them complex, two points as far to each side."""
    signs = np.append(np.ones(d), [-1.0, 0.0])
    second = direction**2 @ signs
    first = 2 * (base * direction) @ signs - direction[:, -1]
    constant = base**2 @ signs - base[:, -1]
    discriminant = first**2 - 4 * second * constant
    constant = np.where(discriminant < 0, (first**2 + discriminant) / (4 * second + 1e-100), constant)
    half = -(first + np.copysign(np.sqrt(abs(discriminant)), first)) / 2
    return half / (second + np.copysign(1e-30, second)), constant / (half + np.copysign(1e-30, half))
