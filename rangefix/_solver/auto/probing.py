"""Look for other layouts that fit as well or better: mirror images, and other ways to lay out what is loosely held."""

import numpy as np

from rangefix._network import Bools, Ints
from rangefix._solver.auto.calibration import calibrate
from rangefix._solver.auto.necks import try_necks
from rangefix._solver.fit import Fit
from rangefix._solver.geometry import is_flat
from rangefix._solver.model.noise import OUTLYING
from rangefix._solver.moves.bodies import find_bodies, peel
from rangefix._solver.moves.flaps import find_flaps, with_dependants
from rangefix._solver.moves.hinges import hinged_groups
from rangefix._solver.moves.making import Move
from rangefix._solver.moves.rivals import no_rivals
from rangefix._solver.moves.silence import listen, with_outline
from rangefix._solver.regions import Regions, balls, select, sizes

_SILENT_ROUNDS, _MOST_ROUNDS = 4, 5
_WORTHWHILE = 4.0  # squared sigmas
_RIGID_BODY = 12
_BALL_SIZES = (3, 8, 16)
_DOUBTFUL_SIGMAS, _TRIES_AMONG_OUTLIERS = 3.0, 5
_SMALL_PART = 200


def find_rivals(fit: Fit) -> None:
    """Note the layouts that fit about as well, and take any that fits better."""
    # Silence is weighed by how often it occurs within range, so the layouts that it rules out must go first.
    firm = None
    for _ in range(_SILENT_ROUNDS if fit.setup.radio_range else 0):
        if fit.progress.must_stop():
            break
        gain, firm = _probe(fit, firm)
        if not gain and fit.setup.sensors < _RIGID_BODY:
            break
    fit.means = fit.means._replace(rivals=no_rivals(fit.setup.sensors, fit.layout.shape[1]))
    for _ in range(_MOST_ROUNDS):
        if fit.progress.must_stop():
            break
        gain, firm = _probe(fit, firm)
        if fit.progress.must_stop() or not is_worthwhile(fit, gain):
            break
        fit.refine(6, 1e-3)
        calibrate(fit)


def _probe(fit: Fit, firm: Bools | None) -> tuple[float, Bools]:
    """One round. Returns the gain, and the nodes that are firmly held, which the next round takes as the site."""
    fit.believe(fit.noise, cautious=True)
    silence = listen(fit.problem, fit.layout, fit.setup.radio_range)
    if firm is not None and len(silence.nodes) and np.isnan(fit.setup.guess[: fit.setup.sensors]).all():
        silence = with_outline(silence, fit.layout[firm])
    fit.means = fit.means._replace(silence=silence)
    gain, body_sizes = try_mirrors(fit)
    gain += try_necks(fit, body_sizes > len(fit.layout))
    firm = body_sizes >= min(_RIGID_BODY, len(fit.layout) + 1)
    loose = np.flatnonzero(~firm[: fit.setup.sensors])
    for size in _BALL_SIZES if len(loose) else ():
        gain += fit.attempt(Move.GROW, balls_around(fit, fit.rng.permutation(loose), size))
    # Where a sensor has few links to spare, it may be another one that is blocked.
    misled = _with_doubtful_links(fit)
    for _ in range(_TRIES_AMONG_OUTLIERS if len(misled) else 0):
        gain += fit.attempt(Move.GROW, Regions(np.arange(len(misled) + 1), misled))
    fit.believe(fit.noise)
    return gain, firm


def is_worthwhile(fit: Fit, gain: float) -> bool:
    """Whether a round gained more than the small change that any large network offers."""
    return gain > _WORTHWHILE * (1 + fit.setup.sensors / 500)


def try_mirrors(fit: Fit) -> tuple[float, Ints]:
    """Mirror everything that might fit mirrored. Returns the gain, and the size of each node's rigid body."""
    bracing = peel(fit.problem, abs(fit.residuals()) <= OUTLYING * fit.noise.cautious)
    fit.means = fit.means._replace(bracing=bracing)
    bodies = find_bodies(fit.problem, fit.layout, bracing, fit.held)
    anchored = bodies.sizes > len(fit.layout)
    candidates = [find_flaps(fit.problem, fit.layout, bracing, bodies, fit.rng)]
    gain = 0.0
    if not anchored.all():
        candidates.append(hinged_groups(fit.problem, bracing, anchored, 0))
        gain += fit.attempt(Move.MIRROR, select(fit.setup.parts, _might_turn_over(fit, anchored)))
    for groups in candidates:
        if len(groups.members):
            gain += fit.attempt(Move.MIRROR, with_dependants(fit.problem, bracing, groups))
    return gain, bodies.sizes


def balls_around(fit: Fit, seeds: Ints, size: int) -> Regions:
    """A little lopsided, so that a second try takes in other sensors."""
    lengths = np.minimum(fit.links.distances, 2 * fit.typical_range) * fit.rng.uniform(0.6, 1.4, len(fit.links.ends))
    lengths[fit.links.ends[:, 1] >= fit.setup.sensors] = np.inf
    return balls(fit.problem.graph, lengths, seeds, size)


def _with_doubtful_links(fit: Fit) -> Ints:
    misfitting = abs(fit.residuals()) > _DOUBTFUL_SIGMAS * fit.noise.cautious
    if not misfitting.any():
        return np.empty(0, np.int64)
    return np.flatnonzero((fit.per_sensor(misfitting) > 0) & (fit.per_sensor(~misfitting) < fit.layout.shape[1] + 4))


def _might_turn_over(fit: Fit, anchored: Bools) -> Bools:
    """Which whole parts are worth mirroring in their anchors."""
    (starts, _), ends, counts = fit.setup.parts, fit.links.ends, sizes(fit.setup.parts)
    chosen = (counts > 1) & (fit.per_part(anchored[: fit.setup.sensors]) < counts)
    for part in np.flatnonzero(chosen & (counts > _SMALL_PART)):
        own = (ends[:, 0] >= starts[part]) & (ends[:, 0] < starts[part + 1]) & (ends[:, 1] >= fit.setup.sensors)
        chosen[part] = is_flat(fit.layout[np.unique(ends[own, 1])])
    return chosen
