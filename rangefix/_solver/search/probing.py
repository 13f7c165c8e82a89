"""Look for other layouts that fit as well or better: mirror images, and other ways to lay out what is loosely held."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Bools, Ints
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.mirrors import bracing_links, try_mirrors
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.alternatives import Alternatives, no_alternatives
from rangefix._solver.search.moves.making import Move, Probe
from rangefix._solver.search.moves.missing_links import weigh_missing_links, with_outline
from rangefix._solver.search.necks import try_necks
from rangefix._solver.search.regions import Regions
from rangefix._solver.search.repair import balls_around, is_worthwhile
from rangefix._solver.search.reweighting import reweighted

_ROUNDS_FOR_MISSING_LINKS = 4  # each mends some folds, which makes a missing link rarer and so more telling
_MOST_ROUNDS = 5  # a round that gains much starts another; most networks need one or two
_RIGID_BODY = 12  # nodes. A smaller body is cheap to grow again, and may well fit another way
_BALL_SIZES = (3, 8, 16)
_DOUBTFUL_SIGMAS = 3.0  # under the limit for an outlier, since the fit absorbs part of a blocked link's error
_TRIES_AMONG_OUTLIERS = 5  # growth picks its subsets at random
_FEW_SPARE_LINKS = 4  # with more good links to spare, no other choice of the blocked ones fits


class Probed(NamedTuple):
    fit: Fit
    alternatives: Alternatives
    is_unverified: Bools  # sensors that the search cannot vouch for


class _Round(NamedTuple):
    fit: Fit
    gain: float
    is_firm: Bools  # nodes in a large rigid body
    is_unverified: Bools


def find_alternatives(fit: Fit, held: Bools, radio_range: float | None, has_guesses: bool, mover: Mover) -> Probed:
    """Note the layouts that fit about as well, and take any that fits better. The `held` nodes fix the frame."""
    sensors, dimension = fit.network.sensors, fit.network.dimension
    last = _Round(fit, 0.0, np.zeros(len(held), bool), np.ones(sensors, bool))

    def probe(found: Alternatives) -> _Round:
        # A caller's guess chooses among equal layouts. Without one, the outline of the firm nodes does.
        site = np.zeros_like(held) if has_guesses else last.is_firm
        return _probe(last.fit, held, radio_range, site, found, mover)

    # Missing links are weighed by how often they occur within range, so the layouts that they rule out must go first.
    for _ in range(_ROUNDS_FOR_MISSING_LINKS if radio_range else 0):
        if mover.progress.must_stop():
            break
        last = probe(no_alternatives(0, 0, 0))
        if not last.gain and sensors < _RIGID_BODY:
            break
    found = no_alternatives(sensors, dimension)
    for _ in range(_MOST_ROUNDS):
        if mover.progress.must_stop():
            break
        last = probe(found)
        if mover.progress.must_stop() or not is_worthwhile(last.gain, sensors):
            break
        before = last.fit
        last = last._replace(fit=reweighted(before.refined()))
        # What was noted is in squared sigmas, which have now changed.
        found.excess[:] *= float(np.median(before.weights.cautious / last.fit.weights.cautious)) ** 2
    return Probed(last.fit, found, last.is_unverified)


def _probe(fit: Fit, held: Bools, radio_range: float | None, site: Bools, found: Alternatives, mover: Mover) -> _Round:
    network, weights = fit.network, fit.weights
    if any(noise.cautious != noise.scale for noise in weights.noise):
        fit = fit.with_noise([replace(noise, scale=noise.cautious) for noise in weights.noise])
    evidence = weigh_missing_links(fit.problem, fit.layout, radio_range)
    if len(evidence.nodes) and site.any():
        evidence = with_outline(evidence, fit.layout[site])
    probe = Probe(bracing_links(fit), evidence, found)

    fit, total, body_sizes = try_mirrors(fit, held, probe, mover)
    fit, gain, is_unverified = try_necks(fit, body_sizes > len(held), probe, mover)
    total += gain
    is_firm = body_sizes >= min(_RIGID_BODY, len(held) + 1)
    loose = (~is_firm[: network.sensors]).nonzero()[0]
    for size in _BALL_SIZES if len(loose) else ():
        around = balls_around(network, mover.rng.permutation(loose), size, mover.rng)
        fit, gain = mover.attempt(fit, Move.GROW, around, probe)
        total += gain
    # Where a sensor has few links to spare, it may be another one that is blocked.
    misled = _with_doubtful_links(fit)
    for _ in range(_TRIES_AMONG_OUTLIERS if len(misled) else 0):
        fit, gain = mover.attempt(fit, Move.GROW, Regions(np.arange(len(misled) + 1), misled), probe)
        total += gain
    return _Round(fit if fit.weights is weights else fit.with_weights(weights), total, is_firm, is_unverified)


def _with_doubtful_links(fit: Fit) -> Ints:
    network, is_doubtful = fit.network, abs(fit.residuals) > _DOUBTFUL_SIGMAS * fit.weights.cautious
    if not is_doubtful.any():
        return np.empty(0, np.int64)
    doubtful = network.per_sensor(is_doubtful)
    spare = network.degrees[: network.sensors] - doubtful - network.dimension
    return np.flatnonzero((doubtful > 0) & (spare < _FEW_SPARE_LINKS))
