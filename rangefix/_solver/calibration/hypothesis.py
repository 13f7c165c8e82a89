"""A set of corrections, and the model that has them as unknowns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.calibration.corrections import Correction
from rangefix._solver.least_squares.blocks import Prior, Unknowns, Values
from rangefix._solver.least_squares.noise import Noise, NoiseModel
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.least_squares.solution import solution_at
from rangefix._solver.links import Links
from rangefix._solver.model import POSITION, Model
from rangefix._solver.terms import TERMS, shared_terms

ROUGH_ANCHORS, WRONG_ANCHORS = "rough anchors", "wrong anchors"  # the names of their priors
_USUAL_ROUGHNESS = 0.1  # typical lengths: a phone's GPS on a site of ten metres, or a pace on a plan
_FINEST_SPREAD = 0.02  # of the usual spread; below it a term for each node changes nothing
_SAMPLE = 2000  # links; enough for a median


@dataclass(frozen=True)
class AnchorFaults:
    swaps: Mapping[int, int] = field(default_factory=dict)  # from an anchor to the one whose coordinates are its own
    wrong: tuple[int, ...] = ()  # anchors that may be anywhere on the site
    are_rough: bool = False  # whether all the others with no sigma are a little off

    def __bool__(self) -> bool:
        return bool(self.swaps or self.wrong or self.are_rough)


@dataclass(frozen=True)
class Hypothesis:
    corrections: tuple[Correction, ...] = ()
    anchors: AnchorFaults = AnchorFaults()
    # Terms that were fitted with the positions integrated out, and are held: their values and sigmas, as blocks.
    integrated: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)

    def plus(self, correction: Correction) -> "Hypothesis":
        """It replaces any other form of itself."""
        added = [need for need in correction.needs if not self.has(need.name)] + [correction]
        return replace(self, corrections=(*self.minus(correction).corrections, *added))

    def minus(self, correction: Correction) -> "Hypothesis":
        return replace(self, corrections=tuple(own for own in self.corrections if own.name != correction.name))

    def has(self, name: str) -> bool:
        return any(correction.name == name for correction in self.corrections)


@dataclass(frozen=True)
class Baseline:
    """What corrections are added to: a model that fits all its links, and what the request says of its values."""

    model: Model
    given: Values  # the anchors' positions and the terms
    layout: Values  # of a first fit, for the lengths of the links and their noise
    held: frozenset[str]  # terms that no correction may change

    @cached_property
    def typical_length(self) -> float:
        lengths = np.concatenate([ends.lengths() for ends in self.model.ends_at(self.layout)])
        return lower_median(lengths[:: len(lengths) // _SAMPLE + 1]) or 1.0

    @property
    def heard_anchors(self) -> Ints:
        return self.model.heard_anchors

    @cached_property
    def site_size(self) -> float:
        return max(float(np.ptp(self.given[POSITION][self.heard_anchors], axis=0).max()), self.typical_length)

    @cached_property
    def noise(self) -> dict[str, Noise]:
        """With no correction."""
        return solution_at(self.model, self.layout).measured_noise()

    def links_with(self, term: str) -> list[Links]:
        return [links for links in self.model.links if term in links.kind.terms]

    def terms_of(self, correction: Correction) -> list[str]:
        """Those that it can change here."""
        return [term for term in correction.spreads if term not in self.held and self.links_with(term)]

    def spread(self, correction: Correction, term: str) -> float:
        span = self.links_with(term)[0].kind.span(self.typical_length, shared_terms(self.given))
        return correction.spreads[term](float(span), self.typical_length)

    def node_groups(self, correction: Correction, term: str) -> dict[str, Ints]:
        """The anchors and the sensors that a term for each node reaches. Each group has its own spread."""
        nodes, is_reached = self.model.nodes, np.zeros(len(self.model.nodes), bool)
        for links in self.links_with(term):
            for summand in self.model.term(term, links.kind.terms[term], links):
                is_reached[summand.entries] = True
        groups = {"anchors": np.flatnonzero(is_reached & nodes.is_anchor)}
        if not correction.is_for_anchors_only:
            groups["sensors"] = np.flatnonzero(is_reached & ~nodes.is_anchor)
        # The term of a lone node cannot be told from a shared one.
        return {name: group for name, group in groups.items() if len(group) > (1 if correction.needs else 0)}

    def mean(self, term: str) -> Floats:
        count = len(self.model.nodes) if TERMS[term].is_per_node else 1
        return self.given.get(term, np.full((count, 1), TERMS[term].neutral))

    def anchor_means(self, faults: AnchorFaults) -> Floats:
        means = self.given[POSITION].copy()
        means[list(faults.swaps)] = means[list(faults.swaps.values())]
        return means

    def model_of(
        self, hypothesis: Hypothesis, start: Values, faint: Collection[str] = ()
    ) -> tuple[Model, dict[str, Floats]]:
        """With values that are those of `start` wherever they are free. The `faint` terms get a narrow prior."""
        unknowns = {
            term: self._term_unknowns(correction, term, term in faint)
            for correction in hypothesis.corrections
            for term in self.terms_of(correction)
        }
        unknowns |= {term: Unknowns(np.zeros(value.shape, bool)) for term, (value, _) in hypothesis.integrated.items()}
        if hypothesis.anchors:
            unknowns[POSITION] = self._position_unknowns(hypothesis.anchors)
        model = self.model.with_unknowns(unknowns) if unknowns else self.model
        values = {name: start[name] for name in model.unknowns if name not in TERMS}
        for term in model.unknowns.keys() & TERMS.keys():
            values[term] = np.where(model.unknowns[term].is_free, start.get(term, self.mean(term)), self.mean(term))
        values |= {term: value for term, (value, _) in hypothesis.integrated.items()}
        is_held = model.nodes.is_anchor[:, None] & ~model.unknowns[POSITION].is_free
        values[POSITION] = np.where(is_held, self.anchor_means(hypothesis.anchors), start[POSITION])
        return model, values

    def _term_unknowns(self, correction: Correction, term: str, is_faint: bool) -> Unknowns:
        mean, spread = self.mean(term), self.spread(correction, term)
        is_free, priors = np.zeros(mean.shape, bool), []
        is_per_node, widest = TERMS[term].is_per_node, np.inf
        if is_faint:
            widest = correction.most_of_noise * lower_median(self.noise[self.links_with(term)[0].name].sigmas)
        groups = self.node_groups(correction, term) if is_per_node else {"all": np.zeros(1, np.int64)}
        for name, group in groups.items():
            is_free[group] = True
            noise = NoiseModel(np.ones(len(group)), "unknown", spread, spread * (_FINEST_SPREAD if is_per_node else 1))
            priors.append(Prior(f"{term} of {name}", group, mean[group, 0], replace(noise, widest=widest)))
        limits = np.broadcast_to([TERMS[term].lowest, TERMS[term].highest], (*mean.shape, 2))
        return Unknowns(is_free, limits, tuple(priors))

    def _position_unknowns(self, faults: AnchorFaults) -> Unknowns:
        positions, means = self.model.unknowns[POSITION], self.anchor_means(faults)
        is_wrong, is_rough = np.zeros((2, *means.shape), bool)
        is_wrong[list(faults.wrong)] = True
        if faults.are_rough:
            is_rough[self.heard_anchors] = True
            is_rough &= ~(positions.is_free.sum(axis=1, keepdims=True) > 0) & ~is_wrong
        priors = []
        for stated in positions.priors:
            rows = np.flatnonzero(~is_wrong.take(stated.entries))
            entries = stated.entries[rows]
            priors.append(Prior(stated.name, entries, means.take(entries), stated.noise.take(rows)))
        roughness = _USUAL_ROUGHNESS * self.typical_length
        rough_noise = NoiseModel(np.ones(is_rough.sum()), "unknown", roughness, 1e-4 * roughness)
        priors.append(_prior(ROUGH_ANCHORS, is_rough, means, rough_noise))
        priors.append(
            _prior(WRONG_ANCHORS, is_wrong, means, NoiseModel(np.full(is_wrong.sum(), self.site_size), "exact"))
        )
        is_free = positions.is_free | is_wrong | is_rough
        return Unknowns(is_free, positions.limits, tuple(prior for prior in priors if len(prior.entries)))


def _prior(name: str, chosen: Bools, means: Floats, noise: NoiseModel) -> Prior:
    entries = np.flatnonzero(chosen)
    return Prior(name, entries, means.take(entries), noise)
