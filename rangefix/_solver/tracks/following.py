"""The best fit of a network with moving sensors, from end to end: start, smooth, confirm, calibrate, try the images."""

from dataclasses import replace

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Bools, Floats, Network
from rangefix._solver.best_fit import find_best_fit
from rangefix._solver.earth import Correct, on_curved_earth
from rangefix._solver.finishing import BestFit, objective_of
from rangefix._solver.gauge import best_linked_first, moved, pin_relative_map, turnable_axes, typical_length
from rangefix._solver.least_squares.blocks import Unknowns, Values
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.locating import Doubts
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import position_limits
from rangefix._solver.search.mover import Mover
from rangefix._solver.terms import TERMS
from rangefix._solver.tracks.calibrating import calibrate, lacks_terms, may_have_faults
from rangefix._solver.tracks.confirming import clearly_move, misfit_standing_still, turn_within_rounds
from rangefix._solver.tracks.drift import Suspects
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.mirrors import Images, try_parts, try_stretches
from rangefix._solver.tracks.modelling import build_tracked_model, with_knots, with_latest_points
from rangefix._solver.tracks.runs import lengths_of
from rangefix._solver.tracks.smoothing import first_solution, smoothed
from rangefix._solver.tracks.stand_ins import stand_ins
from rangefix._solver.tracks.starts import first_tracks
from rangefix._solver.tracks.surveying import probe_still_sensors

_MOST_REVISIONS = 2  # of which sensors move: one to try those that misfit, and one to take back those that do not
_MISLED = 0.25  # typical ranges. A fault that moved the tracks further may have led them to a false minimum
_ELSEWHERE = 0.1  # typical ranges. A node that moves less has only been refined


def find_best_tracks(
    network: Network,
    model: Model,
    given: Values,
    suspects: Suspects,
    options: Options,
    correct: Correct,
    mover: Mover,
) -> tuple[BestFit, TrackFit | None]:
    """`model` has a track for each suspect. If none of those moves after all, this is the best fit of still sensors."""
    progress, halt = mover.progress, mover.progress.halt
    quiet = replace(mover, objective=None, strategy=mover.strategy._replace(mends=False))
    is_lacking = lacks_terms(network, model)
    rough: Values = {}
    if is_lacking and (first := calibrate(network, model, given, given, options, correct, quiet)):
        rough = {term: first.values[term] for term in given.keys() & TERMS.keys() if not TERMS[term].is_per_node}
    model, given, fit = _confirmed(network, model, given, rough, suspects, options.relative_sigma, quiet)
    if fit is None:
        return find_best_fit(network, model, given, options, correct, mover), None
    progress.record("track", objective_of(fit.solution))

    calibrated, is_auto = None, options.corrections == "auto"
    if not progress.must_stop() and (is_lacking or (may_have_faults(fit) if is_auto else options.corrections)):
        calibrated = calibrate(network, fit.model, given, fit.solution.values, options, correct, quiet)
    if calibrated and (calibrated.hypothesis.corrections or calibrated.hypothesis.anchors):
        model, values = calibrated.model, calibrated.values
        if calibrated.shift > _MISLED:
            fit = _first_fit(network, model, values, quiet)
        else:
            fit = smoothed(solution_at(model, values, fit.solution.noise), halt)
    fit = _on_the_earth(network, fit, correct, options.relative_sigma, halt)
    fit, doubts = _probed(fit, not np.isnan(network.initial).all(), quiet)

    solution = replace(fit.solution, values=with_latest_points(fit.model, fit.solution.values))
    progress.record("refine", objective_of(solution))
    # The covariance still holds, since the moving sensors' own positions are in no row.
    best = BestFit(solution, fit.covariance, doubts, not progress.must_stop())
    if calibrated:
        tied = tuple(_shifted(solution.values, shifts) for shifts in calibrated.tied)
        hypothesis, failures, sigmas = calibrated.hypothesis, calibrated.failures, calibrated.sigmas
        best = replace(best, hypothesis=hypothesis, failures=failures, tied=tied, least_sigmas=sigmas)
    return best, fit


def _confirmed(
    network: Network, model: Model, given: Values, rough: Values, suspects: Suspects, relative_sigma: bool, mover: Mover
) -> tuple[Model, Values, TrackFit | None]:
    """The model of the sensors that do move, the values that the request gives it, and its fit if there are any.

    `rough` are first values for the terms that the request leaves out.
    """
    is_moving, is_open = suspects.is_moving, suspects.is_timed.copy()
    is_open[: network.sensors] &= ~(network.said_moving | network.said_still)
    is_open[network.sensors :] = False
    for revisions in range(_MOST_REVISIONS + 1):
        fit = _first_fit(network, model, {**given, **rough}, mover)
        if revisions == _MOST_REVISIONS or not is_open.any() or mover.progress.must_stop():
            break
        nodes, revised = model.nodes.in_network, is_moving.copy()
        revised[nodes] &= clearly_move(fit) | ~is_open[nodes]
        if not revisions:
            revised[nodes] |= misfit_standing_still(fit) & is_open[nodes]
        if (revised == is_moving).all():
            break
        is_moving = revised
        model, given = build_tracked_model(network, model.robust, relative_sigma, is_moving)
        if not model.tracks:
            return model, given, None
    return model, given, fit


def _shifted(values: Values, shifts: Values) -> Values:
    """Those that still have the shape that the shifts were found for."""
    return {name: values[name] + shift for name, shift in shifts.items() if shift.shape == values[name].shape}


def _first_fit(network: Network, model: Model, values: Values, mover: Mover) -> TrackFit:
    assert model.tracks
    values, halt = with_latest_points(model, first_tracks(network, model, values, mover)), mover.progress.halt
    if not len(network.anchors):
        order = best_linked_first(model)
        order = order[model.tracks.is_moving[order].argsort(kind="stable")]
        limits, axes = position_limits(network, model.nodes), turnable_axes(model, network.heights)
        model, motion, _ = pin_relative_map(model, values, limits, order, axes, is_for_search=True)
        values = moved(values, motion, model)
    fit = smoothed(first_solution(model, values), halt)
    return _with_closer_knots(network, fit, halt)


def _with_closer_knots(network: Network, fit: TrackFit, halt: Bools) -> TrackFit:
    if halt[0] or not (is_agile := turn_within_rounds(fit)).any():
        return fit
    closer = with_knots(fit.model, fit.tracks.is_moving, position_limits(network, fit.model.nodes), is_agile)
    assert closer.tracks
    if len(knots := closer.tracks.knots) <= len(fit.knots):
        return fit
    places = fit.knots.places_at(fit.solution.values[TRACK], knots.nodes, knots.times)
    return smoothed(first_solution(closer, {**fit.solution.values, TRACK: places}, is_blurred=True), halt)


def _on_the_earth(network: Network, fit: TrackFit, correct: Correct, relative_sigma: bool, halt: Bools) -> TrackFit:
    model, values = fit.model, with_latest_points(fit.model, fit.solution.values)
    if not (curved := on_curved_earth(network, model, values, correct, relative_sigma, halt)):
        return fit
    model, values = curved.problem, dict(curved.values)
    assert model.tracks
    # The ground falls away from the frame's level, so a known height is another z at each knot.
    owners, origin = model.tracks.knots.nodes, model.nodes.origin
    layout = np.concatenate([values[TRACK], model.nodes.in_network_order(values[POSITION])]) + origin
    at_knots = stand_ins(replace(network, readings={}), model, owners, lambda nodes, _: nodes).network
    if network.dimension == 3 and (level := correct(at_knots, layout, lambda found: layout[found.ends])):
        heights, is_free = level.heights[: len(owners)] - origin[2], model.unknowns[TRACK].is_free
        limits = np.tile(np.column_stack([level.lower - origin, level.upper - origin]), (len(owners), 1, 1))
        limits[~is_free[:, 2], 2] = heights[~is_free[:, 2], None]
        values[TRACK] = values[TRACK].clip(limits[..., 0], limits[..., 1])
        model = model.with_unknowns({TRACK: Unknowns(is_free, limits)})
    return smoothed(solution_at(model, values, curved.noise), halt)


def _probed(fit: TrackFit, has_guesses: bool, mover: Mover) -> tuple[TrackFit, Doubts]:
    halt, count = mover.progress.halt, len(fit.model.nodes)
    fit, together = try_parts(fit, halt)
    positions, doubts = probe_still_sensors(fit.solution, has_guesses, mover)
    if _are_elsewhere(positions, fit.solution):
        solution = fit.solution
        fit = smoothed(solution_at(solution.problem, {**solution.values, POSITION: positions}, solution.noise), halt)
    fit, images = try_stretches(fit, halt)
    if together is None:
        return fit, doubts._replace(images=(images,))
    doubts.alternatives.places[:, -1], doubts.alternatives.excess[:, -1] = (column[:count] for column in together)
    return fit, doubts._replace(images=(images, Images(*(column[count:] for column in together))))


def _are_elsewhere(positions: Floats, solution: Solution[Model]) -> bool:
    before = solution.values[POSITION]
    if positions is before:
        return False
    return bool(lengths_of(positions - before).max() > _ELSEWHERE * typical_length(solution.problem, before))
