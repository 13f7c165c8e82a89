"""A path-loss model that the request leaves out: a first guess at it, and when the readings cannot give one."""

import math
from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rangefix._errors import FieldError, InvalidRequestError
from rangefix._network import Floats, Ints
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.locating import terms_at
from rangefix._solver.model import POSITION, Model
from rangefix._solver.terms import TERMS

_LEVEL, _EXPONENT = "rssi_at_1m", "exponent"
_USUAL_EXPONENT = 2.5  # between free space and an office
_SOURCES = 8  # anchors that paths are followed from
_FEWEST_SPARE_LINKS = 2  # one to estimate the noise from, and one to check it


def missing_terms(model: Model, given: Collection[str]) -> frozenset[str]:
    is_needed = any(_LEVEL in links.kind.terms for links in model.links)
    return frozenset(term for term in (_LEVEL, _EXPONENT) if is_needed and term not in given)


def kept_terms(stated: Collection[str], missing: Collection[str], asked: Collection[str]) -> frozenset[str]:
    """Of a model that is given in part, that part stands, unless the whole was asked for."""
    return frozenset({_LEVEL, _EXPONENT}.intersection(stated) if missing and "path_loss" not in asked else ())


def refuse_if_undetermined(model: Model, missing: frozenset[str]) -> None:
    """Other kinds of reading give the lengths, so only a network of signal strengths alone can be refused."""
    if not all(_LEVEL in links.kind.terms for links in model.links):
        return
    ends = np.concatenate([links.ends for links in model.all_links])
    needed = int(model.unknowns[POSITION].is_free[: model.nodes.sensors].sum()) + len(missing) + _FEWEST_SPARE_LINKS
    if len(np.unique(ends[ends >= model.nodes.sensors])) < 2:
        reason = "fewer than two anchors were heard, so nothing gives the network its size"
    elif len(ends) < needed:
        reason = f"that takes readings between at least {needed:,} pairs of nodes, and there are {len(ends):,}"
    else:
        return
    names = " and ".join(f"`{term}`" for term in (_LEVEL, _EXPONENT) if term in missing)
    example = '{"rssi_at_1m": -40, "exponent": 2.0}'
    detail = (
        f"The path loss's {names} cannot be fitted: {reason}. Give `path_loss`, such as {example}, or a `calibration`."
    )
    raise InvalidRequestError([FieldError("/path_loss", detail)])


def first_guess(model: Model, values: Values, missing: frozenset[str]) -> dict[str, Floats]:
    """The model under which the shortest paths between anchors are about as long as their coordinates say."""
    values = dict(values)
    if _EXPONENT in missing:
        values[_EXPONENT] = np.full((1, 1), _USUAL_EXPONENT)
    own = [links for links in model.all_links if _LEVEL in links.kind.terms]
    ends = np.concatenate([links.ends for links in own])
    distances = np.concatenate(
        [g.kind.distances(g.values, terms_at(model, g, values)) for g in own if g.kind.distances]
    )
    decades = math.log10(_stretch(ends, distances, values[POSITION], model.nodes.sensors))
    level, exponent = values[_LEVEL].item(), values[_EXPONENT].item()
    if _LEVEL in missing:
        level += 10 * exponent * decades
    elif min(typical := math.log10(lower_median(distances)), typical + decades) > 0.3:  # near 1 m it has no effect
        exponent *= typical / (typical + decades)
    guessed = {_LEVEL: level, _EXPONENT: exponent}
    return values | {t: np.full((1, 1), np.clip(guessed[t], TERMS[t].lowest, TERMS[t].highest)) for t in missing}


def _stretch(ends: Ints, distances: Floats, positions: Floats, sensors: int) -> float:
    """The median of the distance between two anchors over the shortest path between them; 1 if there is none."""
    anchors = np.unique(ends[ends >= sensors])
    if len(anchors) < 2:
        return 1.0
    graph = csr_array((distances, ends.T.astype(np.int32)), shape=(len(positions),) * 2)
    paths = dijkstra(graph, directed=False, indices=anchors[:_SOURCES])[:, anchors]
    gaps = np.linalg.norm(positions[anchors[:_SOURCES], None] - positions[anchors], axis=2)
    usable = (gaps > 0) & (paths > 0) & (paths < np.inf)
    return float(np.median(gaps[usable] / paths[usable])) if usable.any() else 1.0
