"""The answers other than the `auto` method's own: those of the published methods, and under the paper's equation 13.

Each searches or refines only the sensors' positions. Anchors and calibration stay as the best fit has them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Floats, Network
from rangefix._solver.building import site_size
from rangefix._solver.distances.loss import LinkLoss
from rangefix._solver.distances.problem import Problem, build_graph
from rangefix._solver.finishing import objective_of, refine_fully
from rangefix._solver.least_squares.blocks import Unknowns, Values
from rangefix._solver.least_squares.levenberg_marquardt import ROUGH_DAMPING
from rangefix._solver.least_squares.loss import row_weights
from rangefix._solver.least_squares.noise import NoiseModel
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.linear.pattern import multiply_transposed
from rangefix._solver.links import Links
from rangefix._solver.locating import as_distances, survey_of, terms_at
from rangefix._solver.measurements import KINDS
from rangefix._solver.measurements.kind import EMISSION
from rangefix._solver.measurements.squared_range import SQUARED_RANGE
from rangefix._solver.model import POSITION, Model
from rangefix._solver.placement.costs import costs_of_layouts
from rangefix._solver.progress import Progress
from rangefix._solver.published import PublishedMethod, quasi_newton, search_costs, search_ranges
from rangefix._solver.sums import sum_by
from rangefix._solver.terms import shared_terms

_FINEST = 1e-6  # as for ranges
_ROUGH_STEPS = 50  # enough to come back from ten sites away
_DATING_STEPS, _DATING_TOLERANCE = 20, 1e-10  # as exact as the quasi-Newton descent needs its gradient


def other_answer(
    network: Network, best: Solution[Model], options: Options, rng: np.random.Generator, progress: Progress
) -> Solution[Model]:
    """`network` has the readings as the best fit took them."""
    if options.objective_name == "squared_range":
        answer = solution_at(squared_range_model(network, best.problem, best.values), best.values)
        answer = answer.with_noise(answer.measured_noise())
    else:
        answer = solution_at(_with_only_sensors_free(best.problem), best.values, best.noise)
    if options.method != "auto":
        unit = site_size(network, shared_terms(best.values))
        answer = _at(answer, _search(answer, unit, options.method, options, rng, progress))
        if options.refine:
            answer = _off_plateau(_at(answer, _quasi_newton(answer, unit, progress)), progress)
    return refine_fully(answer, progress) if options.refine else answer


def squared_range_model(network: Network, model: Model, values: Values) -> Model:
    """Every reading counts, whatever its sigma. A pair's repeats become their mean square and their scatter."""
    nodes, ends, distances = model.nodes, [np.empty((0, 2), np.int64)], [np.empty(0)]
    for name, found in network.readings.items():
        if name in KINDS and (as_lengths := KINDS[name].distances):
            pairs = np.sort(nodes.numbers[found.ends], axis=1)
            rows = pairs[:, 0] < nodes.sensors
            raw = Links(
                name, KINDS[name], pairs[rows], found.values[rows], NoiseModel(found.values[rows], "unknown"), 0
            )
            ends.append(raw.ends)
            distances.append(as_lengths(raw.values, terms_at(model, raw, values)))
    pairs, squares = np.concatenate(ends), np.concatenate(distances) ** 2
    _, firsts, link, counts = np.unique(
        pairs @ [len(nodes), 1], return_index=True, return_inverse=True, return_counts=True
    )
    means = sum_by(link, squares) / counts
    span = 2 * lower_median(means)
    usual, rough = SQUARED_RANGE.usual_noise * span, SQUARED_RANGE.rough_noise * span
    noise = NoiseModel(
        np.ones(len(means)), "unknown", usual, _FINEST * span, rough, SQUARED_RANGE.tails, counts.astype(float)
    )
    links = (
        Links(
            SQUARED_RANGE.name, SQUARED_RANGE, pairs[firsts], means, noise, float(((squares - means[link]) ** 2).sum())
        ),
    )
    return replace(_with_only_sensors_free(model), links=links, all_links=links, robust=False)


def squared_range_at(model: Model) -> Callable[[Floats], float]:
    """Equation 13 as a function of the positions, for a model from `squared_range_model`."""
    (links,) = model.links

    def objective(positions: Floats) -> float:
        residuals = model.predictions_at({POSITION: positions})[0].values - links.values
        return float(residuals**2 @ np.asarray(links.noise.weights)) + links.scatter

    return objective


def _with_only_sensors_free(model: Model) -> Model:
    unknowns = {name: Unknowns(np.zeros_like(blocks.is_free)) for name, blocks in model.unknowns.items()}
    positions = model.unknowns[POSITION]
    unknowns[POSITION] = Unknowns(positions.is_free & ~model.nodes.is_anchor[:, None], positions.limits)
    if EMISSION in unknowns:
        unknowns[EMISSION] = model.unknowns[EMISSION]
    chosen = [(g, (g.ends.min(axis=1) < model.nodes.sensors) | (g.events is not None)) for g in model.links]
    links = tuple(g.take(np.flatnonzero(rows)) for g, rows in chosen if rows.any())
    return replace(model, unknowns=unknowns, links=links)


def _at(solution: Solution[Model], positions: Floats) -> Solution[Model]:
    return solution_at(solution.problem, _values_at(solution)(positions), solution.noise)


def _values_at(solution: Solution[Model]) -> Callable[[Floats], Values]:
    """The solution's values as a function of the positions. Each event gets the emission that fits those best."""
    model, never = solution.problem, np.zeros(1, bool)
    if EMISSION not in model.unknowns:
        return lambda positions: {**solution.values, POSITION: positions}
    survey = survey_of(model, solution.values, model.nodes.is_anchor, never)
    dating = model.with_unknowns({POSITION: Unknowns(np.zeros_like(model.unknowns[POSITION].is_free))})

    def values_at(positions: Floats) -> Values:
        values = {**solution.values, POSITION: positions, EMISSION: survey.emissions(positions)[:-1, None]}
        return solution_at(dating, values, solution.noise).refined(_DATING_STEPS, _DATING_TOLERANCE, never).values

    return values_at


def _off_plateau(solution: Solution[Model], progress: Progress) -> Solution[Model]:
    """Far out, every reading counts as an outlier, and the robust cost is flat. Under a rough noise it is not."""
    model = solution.problem
    if model.has_only_distances or not model.robust:
        return solution
    rough = solution_at(model, solution.values).refined(_ROUGH_STEPS, _DATING_TOLERANCE, progress.halt, ROUGH_DAMPING)
    return min(solution, _at(solution, rough.values[POSITION]), key=lambda own: own.cost)


def _sensor_limits(model: Model) -> Floats:
    limits = model.unknowns[POSITION].limits
    assert limits is not None
    return limits[: model.nodes.sensors]


def _with_sensors_of(layout: Floats, unit: float, solution: Solution[Model]) -> Floats:
    """Back from the unit of the published methods. Clipping undoes the rounding of a known height."""
    positions, limits = solution.values[POSITION].copy(), _sensor_limits(solution.problem)
    positions[: len(limits)] = (unit * layout[: len(limits)]).clip(limits[..., 0], limits[..., 1])
    return positions


def _search(
    start: Solution[Model],
    unit: float,
    method: PublishedMethod,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """The published methods take steps of a set length, so they run with `unit` as 1."""
    model, layout = start.problem, start.values[POSITION] / unit
    arguments = (layout, method, options.dsta, rng, progress, lambda cost: objective_of(start, cost))
    if model.has_only_distances or model.links[0].kind is SQUARED_RANGE:
        found = search_ranges(_distance_problem(start, unit, progress), *arguments)
    else:
        costs = costs_of_layouts(survey_of(model, start.values, model.nodes.is_anchor, progress.halt), start.loss)
        found = search_costs(lambda layouts: costs(unit * layouts), _sensor_limits(model) / unit, *arguments)
    return _with_sensors_of(found, unit, start)


def _distance_problem(solution: Solution[Model], unit: float, progress: Progress) -> Problem:
    """With the solution's own cost."""
    model, (weights, scales) = solution.problem, solution.loss
    if model.links[0].kind is SQUARED_RANGE:
        distances, is_logarithmic = np.sqrt(model.links[0].values), np.zeros(len(weights), bool)
        weights, loss = weights * unit**4, LinkLoss(squared=True)
    else:
        groups = [(links, terms_at(model, links, solution.values)) for links in model.links]
        counts = [len(links.ends) for links in model.links]
        distances = np.concatenate([as_distances(*group).distances for group in groups])
        is_logarithmic = np.repeat([links.kind.is_logarithmic for links in model.links], counts)
        per_length = np.repeat([links.kind.span(unit, terms) for links, terms in groups], counts)
        weights = weights * per_length**2
        long_scale, short_scale = scales[~is_logarithmic].min(axis=0, initial=np.inf).tolist()
        loss = LinkLoss(False, long_scale, short_scale, float(scales[is_logarithmic].min(initial=np.inf)))
    graph = build_graph(model.ends, len(model.nodes))
    return Problem(
        model.ends, distances / unit, weights, is_logarithmic, _sensor_limits(model) / unit, graph, loss, progress.halt
    )


def _quasi_newton(start: Solution[Model], unit: float, progress: Progress) -> Floats:
    model, values_at = start.problem, _values_at(start)

    def cost_and_gradient(layout: Floats) -> tuple[float, Floats]:
        values = values_at(_with_sensors_of(layout, unit, start))
        there = replace(start, point=model.linearise(values, model.variables_of(values)))
        weighted = row_weights(start.loss, there.residuals) * there.residuals
        gradient = multiply_transposed(model.pattern, there.point.jacobian, weighted)
        return there.cost, 2 * unit * model.part_of(POSITION, gradient)

    found = quasi_newton(cost_and_gradient, _sensor_limits(model) / unit, start.values[POSITION] / unit, progress)
    return _with_sensors_of(found, unit, start)
