"""From a Network to a layout, by the method that the options name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Floats, Network
from rangefix._solver.auto.calibration import calibrate
from rangefix._solver.auto.probing import find_rivals
from rangefix._solver.auto.search import find_layout
from rangefix._solver.datum import heard_anchors, pin_relative_map, turn_about_anchors, turnable_axes
from rangefix._solver.fit import Fit
from rangefix._solver.linear.plan import check_memory
from rangefix._solver.model.setup import Setup, set_up
from rangefix._solver.progress import Progress
from rangefix._solver.published import quasi_newton, range_cost_and_gradient, search_ranges
from rangefix._solver.strategy import FULL_STRATEGY, Strategy

Correction = Callable[[Network, Floats], Network | None]

_CORRECTIONS = 4
_REFINE_STEPS = 200


class Solution(NamedTuple):
    """`best` is the `auto` method's fit. Nothing else has searched for rivals, so `answer` is judged against it."""

    answer: Fit
    best: Fit
    searched: bool  # False if the time limit cut the search for `best` short


def solve_network(
    network: Network,
    setup: Setup,
    options: Options,
    progress: Progress,
    correct: Correction,
    strategy: Strategy = FULL_STRATEGY,
) -> Solution:
    objective = options.objective_name
    is_answer = options.method == "auto" and objective != "squared_range"
    best = Fit(setup, "robust" if objective == "robust" else "least_squares", options, progress, strategy)
    progress.muted = options.method != "auto"
    if options.method == "auto" and not is_answer:
        best.reported = Fit(setup, objective, options, progress, strategy).target
    check_memory(best.plan, network.dimension)
    find_layout(best)
    best = _allow_for_curvature(best, network, correct)
    if not len(network.anchors):
        pin_relative_map(best)
    find_rivals(best)
    if options.refine or not is_answer:
        calibrate(best, within=0.02)
        _refine(best, traced=is_answer)
    if turnable_axes(setup) and len(heard_anchors(setup)):
        turn_about_anchors(best)
    searched, progress.muted = not progress.cut_short, False
    if is_answer:
        return Solution(best, best, searched)

    answer = Fit(best.setup, objective, options, progress, strategy)
    answer.problem, answer.layout = answer.problem._replace(limits=best.problem.limits), best.layout.copy()
    answer.believe(best.noise)
    if options.method != "auto":
        problem, report = answer.problem, answer.target.value
        answer.layout = search_ranges(
            problem, answer.layout, options.method, options.dsta, answer.rng, progress, report
        )
        if options.refine:
            cost_and_gradient = partial(range_cost_and_gradient, problem)
            answer.layout = quasi_newton(cost_and_gradient, problem.limits, answer.layout, progress)
    if options.refine:
        _refine(answer, traced=True)
    return Solution(answer, best, searched)


def in_network_order(fit: Fit, network: Network) -> Floats:
    """All nodes' positions in the caller's frame; NaN for a sensor that is not placed."""
    positions = np.full((len(network.ids), network.dimension), np.nan)
    positions[fit.setup.nodes] = fit.setup.in_callers_frame(fit.layout)
    return positions


def _refine(fit: Fit, traced: bool) -> None:
    # In a large network a step is dear, so the last may gain up to half a squared sigma, among thousands of sensors.
    last_gain = 0.5 * min(fit.setup.sensors / 1000, 1) ** 2
    tolerance = 1e-12 if fit.setup.sensors < 300 else last_gain / len(fit.links.ends)
    fit.refine(_REFINE_STEPS, tolerance, "refine" if traced else None)


def _allow_for_curvature(fit: Fit, network: Network, correct: Correction) -> Fit:
    """Geographic ranges and heights depend a little on where the sensors turn out to be."""
    for _ in range(_CORRECTIONS):
        if fit.progress.must_stop() or (corrected := correct(network, in_network_order(fit, network))) is None:
            break
        previous, fit = fit, Fit(set_up(corrected), fit.objective, fit.options, fit.progress, fit.strategy)
        fit.reported, fit.layout = previous.reported, previous.setup.in_callers_frame(previous.layout)
        fit.layout = (fit.layout - fit.setup.origin) / fit.setup.scale
        fit.clip()
        fit.believe(previous.noise if len(previous.noise.sigmas) == len(fit.noise.sigmas) else fit.noise)
        fit.refine(10, 1e-6)
        calibrate(fit)
    return fit
