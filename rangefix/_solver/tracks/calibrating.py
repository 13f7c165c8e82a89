"""Choose the corrections of a network with tracks on a sample of its snapshots, and then fit them with the tracks.

The choice is by marginal likelihood, which takes errors as independent. Along a track they are not: multipath belongs
to the place. Over thousands of readings every correction would seem called for. So it is made on snapshots that lie
well apart, as still sensors, which also lets the search take part and costs the same however long the log is.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Floats, Ints, Network, Readings
from rangefix._solver.best_fit import find_best_fit
from rangefix._solver.building import build_model, rough_terms
from rangefix._solver.calibration.hypothesis import AnchorFaults, Baseline, Hypothesis
from rangefix._solver.calibration.path_loss import missing_terms
from rangefix._solver.calibration.record import fitted_terms
from rangefix._solver.earth import Correct, places_when_read
from rangefix._solver.finishing import BestFit
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.measurements import KINDS
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.mover import Mover
from rangefix._solver.sums import sum_by
from rangefix._solver.terms import TERMS
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.runs import begins_of, lengths_of
from rangefix._solver.tracks.snapshots import Snapshots, at_knots, snapshots_of
from rangefix._solver.tracks.stand_ins import stand_ins

# Snapshots in a sample. 120 show a fault of a third of the noise, which is about the error of a track.
_SAMPLE, _SAMPLE_PER_NODE, _LARGEST_SAMPLE = 120, 8, 1500
_APART = 0.05  # typical lengths along a track: over half a metre in a hall, which is several wavelengths
_APART_IN_SHADOW = 0.5  # for RSSI, whose errors come from walls and shelves
_UNREFINED = {"refine": False}
_SHUNNED = 0.4  # of a link's readings set aside; a wrong anchor loses about half or more


class Calibrated(NamedTuple):
    hypothesis: Hypothesis
    failures: Mapping[str, str]
    model: Model  # with the corrections among its unknowns
    values: dict[str, Floats]  # with the sample's values for them
    shift: float  # how far they moved the sample, in typical lengths
    tied: list[Values]  # how far each hypothesis that is about as good would move the positions and the knots
    sigmas: dict[str, Floats]  # of the terms in the sample, as a Network holds them


def may_have_faults(fit: TrackFit) -> bool:
    """A quick test. No correction can help where each link's residuals are independent of each other."""
    solution, rows, model = fit.solution, fit.rows, fit.model
    if model.links is not model.all_links or any(links.times is None for links in model.links):
        return True
    if (
        not solution.kept.all()
        and (sum_by(rows.links, np.where(solution.kept[rows.rows], -_SHUNNED, 1 - _SHUNNED)) > 1).any()
    ):
        return True
    return bool(fit.lasting_persistence.max() > 1)


def lacks_terms(network: Network, model: Model) -> bool:
    return bool(missing_terms(model, network.stated.keys() | network.known.keys()))


def calibrate(
    network: Network, model: Model, given: Values, values: Values, options: Options, correct: Correct, mover: Mover
) -> Calibrated | None:
    """`values` may have no tracks yet. None if there is nothing to correct and nothing to say."""
    assert model.tracks
    snapshots, knots = snapshots_of(model), model.tracks.knots
    wanted = min(max(_SAMPLE, _SAMPLE_PER_NODE * len(model.nodes)), _LARGEST_SAMPLE)
    # A path-loss model that is missing needs all the readings that it can get.
    is_shadowed = all(links.kind.has_shadowing for links in model.links) and not lacks_terms(network, model)
    if TRACK in values:
        places = knots.places_at(values[TRACK], snapshots.nodes, snapshots.times)
        length = lower_median(np.concatenate([ends.lengths() for ends in model.ends_at(values)])) + 1e-100
        chosen = _well_apart(snapshots, places / length, _APART_IN_SHADOW if is_shadowed else _APART, wanted)
    else:
        chosen, length = np.arange(0, len(snapshots), len(snapshots) // wanted + 1), np.inf
        places = np.full((len(snapshots), network.dimension), np.nan)
    frozen, originals = stand_ins(network, model, snapshots.nodes[chosen], snapshots.among(chosen))
    if TRACK in values:
        layout = np.concatenate([places[chosen], model.nodes.in_network_order(values[POSITION])]) + model.nodes.origin
        readings = _at_one_moment(network, frozen, model, values, layout)
        frozen = replace(frozen, readings=readings, initial=layout[: frozen.sensors])
    still, start = build_model(frozen, model.robust, options.relative_sigma)
    if not still.links:
        return None
    # The sample only chooses. Its last refinement, and so its part of the trace, is left to the tracks.
    best = find_best_fit(frozen, still, start, options.model_copy(update=_UNREFINED), correct, mover)
    if not (best.hypothesis.corrections or best.hypothesis.anchors or best.failures or best.tied):
        return None

    originals = originals[still.nodes.in_network]
    found = _as_originals(best, originals, {**values, POSITION: np.nan_to_num(values[POSITION])})
    faults = _renumbered(best.hypothesis.anchors, originals)
    hypothesis = replace(best.hypothesis, anchors=faults, integrated={})  # a track ties its points together
    unknowns = best.solution.problem.unknowns
    held = frozenset(term for term in TERMS if term not in unknowns or not unknowns[term].is_free.any())
    held -= best.hypothesis.integrated.keys()

    def in_sample(own: Values) -> Floats:
        return still.nodes.in_network_order(own[POSITION])[: len(chosen)]

    def through_sample(own: Floats) -> Floats:
        return at_knots(knots, snapshots.nodes[chosen], snapshots.times[chosen], np.nan_to_num(own))

    there = in_sample(best.solution.values)
    found.setdefault(TRACK, through_sample(there))
    whole = model if model.links is model.all_links else replace(model, links=model.all_links)
    corrected, found = Baseline(whole, given, found, held).model_of(hypothesis, found)
    tied: list[Values] = []
    for other in best.tied:
        shifts = np.zeros_like(found[POSITION])
        shifts[originals] = other[POSITION] - best.solution.values[POSITION]
        tied.append({POSITION: shifts, TRACK: through_sample(in_sample(other) - there)})
    shift = np.quantile(np.nan_to_num(lengths_of(there - places[chosen])), 0.9) / length
    sigmas = fitted_terms(best.solution, best.covariance, best.hypothesis)[1]
    sigmas = {name: own[len(chosen) :] if np.ndim(own) else own for name, own in sigmas.items()}
    return Calibrated(hypothesis, best.failures, corrected, found, float(shift), tied, sigmas)


def _well_apart(snapshots: Snapshots, places: Floats, apart: float, wanted: int) -> Ints:
    """About `wanted` at most, evenly along the way. `places` are in typical lengths."""
    steps = np.where(begins := begins_of(snapshots.nodes), 0.0, lengths_of(np.diff(places, axis=0, prepend=0.0)))
    steps = np.minimum(steps, max(apart, 10 * steps.mean()))  # a leap over a gap passes no snapshot
    marks = np.floor(steps.cumsum() / max(apart, steps.sum() / wanted))
    return np.flatnonzero(begins | (np.diff(marks, prepend=0.0) > 0))


def _at_one_moment(
    network: Network, frozen: Network, model: Model, values: Values, layout: Floats
) -> dict[str, Readings]:
    """The readings of the stand-ins, less what the track says that each changed by within its snapshot."""
    count, terms, readings = frozen.sensors - network.sensors, rough_terms(network), {}
    for name, found in frozen.readings.items():
        original = network.readings[name].take(np.searchsorted(network.readings[name].rows, found.rows))
        places = (places_when_read(model, values, layout[count:], original), layout[found.ends])
        if found.ends.shape[1] == 2:
            kind = KINDS[name]
            then, now = (kind.predict(ends[:, 0].T, ends[:, 1].T, terms).values for ends in places)
            changed = found.values + np.nan_to_num(kind.misfit(now, then))
            if kind.distances and not kind.is_logarithmic:  # a wild track must not make a range negative
                changed = np.maximum(changed, found.values / 2)
            found = replace(found, values=changed)
        readings[name] = found
    return readings


def _as_originals(best: BestFit, originals: Ints, values: Values) -> dict[str, Floats]:
    """`values` with the sample's terms and anchors. A node's term is the mean of its stand-ins'."""
    found, sample, count = dict(values), best.solution.values, len(values[POSITION])
    for name in sample.keys() & TERMS.keys():
        found[name] = sample[name]
        if TERMS[name].is_per_node:
            sizes = np.maximum(np.bincount(originals, minlength=count), 1)
            found[name] = (sum_by(originals, sample[name][:, 0], count) / sizes)[:, None]
    is_anchor = best.solution.problem.nodes.is_anchor
    found[POSITION] = values[POSITION].copy()
    found[POSITION][originals[is_anchor]] = sample[POSITION][is_anchor]
    return found


def _renumbered(faults: AnchorFaults, originals: Ints) -> AnchorFaults:
    numbers = originals.tolist()
    swaps = {numbers[anchor]: numbers[other] for anchor, other in faults.swaps.items()}
    return replace(faults, swaps=swaps, wrong=tuple(numbers[anchor] for anchor in faults.wrong))
