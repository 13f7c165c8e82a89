"""Distances leave a layout free to turn or flip about too few anchors. Let the other readings choose how it lies."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import components
from rangefix._solver.placement.survey import Survey
from rangefix._solver.placement.trials import Trials, try_places
from rangefix._solver.sums import per_node

_LEAST_BODY = 4  # sensors. Growth soon tries every way to place fewer
_MOST_BODIES, _MOST_JUDGES = 50, 100  # the largest bodies, each judged by the links of so many sensors
_TURNS = 24  # about one axis: refinement takes up the 8 degrees that are left
_TURNS_IN_SPACE = 300  # about a point, which leaves some 20 degrees


def turned_to_fit(survey: Survey, layout: Floats) -> Floats:
    """Each body of sensors that distances join is turned and flipped as a whole, about the anchors that it hears."""
    wiring, layout = survey.wiring, layout.copy()
    is_placed = ~np.isnan(layout[:, 0]) & survey.is_mixed
    ends = wiring.ends[survey.is_distance]
    within = ends[is_placed[ends].all(axis=1)]
    bodies = components(within[:, 0], within[:, 1], len(layout))
    sizes, is_judge = np.bincount(bodies), per_node(wiring.ends, ~survey.is_distance, len(layout)) > 0
    for body in np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes >= _LEAST_BODY), _MOST_BODIES)]:
        members = bodies == body
        heard = np.unique(ends[members[ends].any(axis=1)])
        layout[members] = _best_turn(survey, layout, members, heard[wiring.is_fixed[heard]], is_judge)
    return layout


def _best_turn(survey: Survey, layout: Floats, members: Bools, anchors: Ints, is_judge: Bools) -> Floats:
    axes = layout.shape[1] if survey.is_free[members, -1].all() else 2
    judges = np.flatnonzero(members & is_judge)
    judges = judges[:: len(judges) // _MOST_JUDGES + 1]
    pivots = layout[anchors if len(anchors) else np.flatnonzero(members)[:1], :axes]
    centre = pivots.mean(axis=0)
    basis = np.linalg.eigh((pivots - centre).T @ (pivots - centre))[1]
    turns = basis @ _turns(axes, max(axes - len(pivots) + 1, 1)) @ basis.T

    places = np.tile(layout[judges], (len(turns), 1, 1))
    places[..., :axes] = centre + (layout[judges, :axes] - centre) @ turns
    trials = Trials(np.arange(len(turns)).repeat(len(judges)), np.tile(judges, len(turns)), np.concatenate(places))
    costs = try_places(survey, np.where(members[:, None], np.nan, layout), trials, 0)[1]
    turned = layout[members]
    if len(costs):
        turned[:, :axes] = centre + (turned[:, :axes] - centre) @ turns[costs.argmin()]
    return survey.within_limits(np.flatnonzero(members), turned)


def _turns(axes: int, loose: int) -> Floats:
    """Orthogonal matrices that act on the first `loose` axes, with the identity first."""
    if loose == 3:
        turns = np.concatenate([np.eye(3)[None], Rotation.random(_TURNS_IN_SPACE, 0).as_matrix()])
    else:
        angles = np.arange(_TURNS if loose == 2 else 1) * 2 * math.pi / _TURNS
        turns = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()[:, :axes, :axes]
    return np.concatenate([turns, turns * np.where(np.arange(axes), 1, -1)])
