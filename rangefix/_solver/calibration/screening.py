"""Which corrections are worth fitting? Each gets the fall in deviance that the linearised fit predicts for it.

This is Rao's score test. A term's column b of the Jacobian has the gradient g = b' W r, and the information S that is
left of b' W b once the fit has absorbed what it can. Under a prior of width t the gain is
g^2 / (S + t^-2) - ln(1 + t^2 S).
"""

import math
from dataclasses import dataclass

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Floats, Ints
from rangefix._solver.calibration.corrections import Correction
from rangefix._solver.calibration.hypothesis import Baseline
from rangefix._solver.calibration.trials import LARGE_PROBLEM
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.loss import row_weights
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.linear.pattern import multiply_transposed
from rangefix._solver.measurements.kind import Prediction
from rangefix._solver.model import Model
from rangefix._solver.sums import sum_by
from rangefix._solver.terms import TERMS

_SPREADS_TRIED = np.array([0.1, 0.3, 1.0])[:, None]  # for a term for each node, in sigmas of one reading
_MOST_EXPLAINED = 0.999  # of the misfit; the linearised fit is no better than that
_OUTLIER_GAIN = 10.0  # about what the deviance falls by when an outlier is explained
_BY_CHANCE = 3.0  # standard deviations of a count of outliers
_GROSS_NOISE = 2.0  # times the stated noise, or else the usual
_MOST_BIAS = 0.1  # sigmas. Noise beyond a tenth of a range is more likely a fault
_MOSTLY = 0.5  # of an anchor's links


@dataclass(frozen=True)
class Screen:
    baseline: Baseline
    solution: Solution[Model]
    covariance: Covariance

    def gain(self, correction: Correction) -> float:
        terms = self.baseline.terms_of(correction)
        if not terms:
            return 0.0
        return (
            self._gain_per_node(correction, terms[0]) if TERMS[terms[0]].is_per_node else self._gain(correction, terms)
        )

    @cached_property
    def anchors_gain(self) -> float:
        """From moving the held anchors: by the gradient at each, or by the outliers that gather at them."""
        model, anchors = self.solution.problem, self._held_anchors
        if self._is_grossly_noisy:
            return float(len(model.ends))
        if not len(anchors):
            return _OUTLIER_GAIN * float(self._excess_outliers.sum())
        gradients, information = (
            np.zeros((self.baseline.given["position"].shape[1], len(model.nodes))),
            np.zeros(len(model.nodes)),
        )
        for links, prediction in zip(model.links, self._predictions, strict=True):
            rows = model.factor_rows[links.name]
            for nodes, derivatives in zip(links.ends.T, (prediction.by_from, prediction.by_to), strict=True):
                own = np.flatnonzero(nodes >= model.nodes.sensors)
                at, weights, scores = derivatives[:, own], self._weights[rows][own], self._scores[rows][own]
                gradients += [sum_by(nodes[own], scores * axis, len(information)) for axis in at]
                information += sum_by(nodes[own], weights * (at**2).sum(axis=0), len(information))
        # Each anchor's information is taken as if it all lay along its gradient, which can only lower the gain.
        gains = (gradients[:, anchors] ** 2).sum(axis=0) / (information[anchors] + 1e-300)
        together = float(gains.sum()) - len(anchors)
        return max(
            together,
            float(gains.max()) - 2 * math.log(len(anchors)),
            _OUTLIER_GAIN * float(self._excess_outliers.sum()),
        )

    @property
    def _is_grossly_noisy(self) -> bool:
        """Among lone tags, wrong anchors spoil every fit. They then look like nothing but a great deal of noise."""
        model = self.solution.problem
        if (
            not model.has_only_distances
            or model.has_only_shadowing
            or len(model.nodes.parts.starts) <= model.nodes.sensors
        ):
            return False
        scales = ((self.solution.noise[links.name].scale, links.noise) for links in model.links)
        return any(scale > _GROSS_NOISE * (1 if own.trust == "stated" else own.usual) for scale, own in scales)

    @cached_property
    def shunned_anchors(self) -> Ints:
        """Those with most of their links set aside."""
        set_aside, degrees = self._set_aside
        return self.baseline.heard_anchors[(set_aside > _MOSTLY * degrees) & (self._excess_outliers > 0)]

    @cached_property
    def _predictions(self) -> list[Prediction]:
        return self.solution.problem.predictions_at(self.solution.values)

    @cached_property
    def _weights(self) -> Floats:
        """Outliers keep theirs, since they may be what a correction would explain."""
        return row_weights(self.solution.loss, self.solution.residuals)

    @cached_property
    def _scores(self) -> Floats:
        return self._weights * self.solution.residuals

    @cached_property
    def _held_anchors(self) -> Ints:
        anchors = self.baseline.heard_anchors
        return anchors[self.solution.problem.variable_numbers["position"][anchors].max(axis=1) < 0]

    @cached_property
    def _set_aside(self) -> tuple[Floats, Floats]:
        """For each anchor that is heard: how many of its links are set aside, and how many it has."""
        model, anchors = self.solution.problem, self.baseline.heard_anchors
        return model.per_node(~self.solution.kept)[anchors], model.degrees[anchors].astype(float)

    @cached_property
    def _excess_outliers(self) -> Floats:
        """For each anchor that is heard: how many more of its links are set aside than the other links explain."""
        kept, model = self.solution.kept[: len(self.solution.problem.ends)], self.solution.problem
        if kept.all():
            return np.zeros(len(self.baseline.heard_anchors))
        set_aside, degrees = self._set_aside
        among_sensors = np.maximum(*model.ends.T) < model.nodes.sensors
        rates = (np.count_nonzero(~kept) - set_aside + 0.5) / (len(kept) - degrees + 1)
        if among_sensors.sum() > degrees.sum():
            rates = np.minimum(rates, (np.count_nonzero(~kept & among_sensors) + 0.5) / among_sensors.sum())
        expected = rates * degrees
        return np.maximum(set_aside - expected - _BY_CHANCE * np.sqrt(expected * (1 - rates).clip(0)) - 1, 0)

    def _column(self, term: str) -> Floats:
        model, column = self.solution.problem, np.zeros(len(self._weights))
        for links, prediction in zip(model.links, self._predictions, strict=True):
            if term in links.kind.terms:
                (summand,) = model.term(term, links.kind.terms[term], links)
                coefficients = 1.0 if summand.coefficients is None else summand.coefficients
                column[model.factor_rows[links.name]] = prediction.by_term[term] * coefficients
        return column

    def _gain(self, correction: Correction, terms: list[str]) -> float:
        """For shared terms. Each is counted in its usual spreads."""
        pattern, jacobian = self.solution.problem.pattern, self.solution.point.jacobian
        columns = np.array([self._column(term) * self.baseline.spread(correction, term) for term in terms])
        gradients = columns @ self._scores
        if len(terms) == 1 and self.baseline.mean(terms[0]).item() <= TERMS[terms[0]].lowest and gradients[0] >= 0:
            return 0.0
        weighted = columns * self.covariance.weights
        couplings = np.array([multiply_transposed(pattern, jacobian, row) for row in weighted])
        absorbed = couplings @ np.array([self.covariance.solve(row) for row in couplings]).T
        information, axes = np.linalg.eigh(weighted @ columns.T - absorbed)
        information = information.clip(0)
        steps = gradients @ axes / (information + 1)
        if self._is_within_bias((axes @ steps) @ columns):
            return 0.0
        explained = float(gradients @ axes @ steps)
        # The noise was estimated with the fault in it, and would shrink with the misfit.
        misfit = max(float(self._scores @ self.solution.residuals), 1e-9)
        gain = -misfit * math.log(1 - min(explained / misfit, _MOST_EXPLAINED))
        return gain - float(np.log1p(information).sum())

    def _is_within_bias(self, changes: Floats) -> bool:
        """A fit to noisy ranges is itself biased by about sigma^2 / range, and enough links make that significant."""
        model = self.solution.problem
        if not model.has_only_distances or model.has_only_shadowing:
            return False
        links = slice(len(model.ends))
        bias = min(lower_median(self.solution.sigmas[links]) / self.baseline.typical_length, _MOST_BIAS)
        return bool(np.mean(self._weights[links] * changes[links] ** 2) < bias**2)

    def _gain_per_node(self, correction: Correction, term: str) -> float:
        """Each node is taken alone, with all of b' W b as its information. That can only lower the gain."""
        model, groups = self.solution.problem, self.baseline.node_groups(correction, term)
        if ("anchors" if correction.is_for_anchors_only else "sensors") not in groups:
            return 0.0
        # The sensors' positions can absorb their own terms, so the anchors' speak for them too where a trial is cheap.
        is_cheap = len(self.solution.point.x) <= LARGE_PROBLEM
        nodes = np.concatenate(list(groups.values())) if is_cheap or len(groups) == 1 else groups["sensors"]
        gradients, information, counts = np.zeros((3, len(model.nodes)))
        for links, prediction in zip(model.links, self._predictions, strict=True):
            rows = model.factor_rows[links.name]
            for _, entries, signs in (
                model.term(term, links.kind.terms[term], links) if term in links.kind.terms else ()
            ):
                column = prediction.by_term[term] * (1.0 if signs is None else signs)
                gradients += sum_by(entries[0], column * self._scores[rows], len(counts))
                information += sum_by(entries[0], column**2 * self._weights[rows], len(counts))
                counts += np.bincount(entries[0], minlength=len(counts))
        variances = _SPREADS_TRIED**2 * counts[nodes].sum() / (information[nodes].sum() + 1e-300)
        gains = gradients[nodes] ** 2 / (information[nodes] + 1 / variances) - np.log1p(variances * information[nodes])
        return float(gains.sum(axis=1).max())
