"""The calibration terms: their values where nothing is known, and the way from a Network's to the solver's and back."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._solver.nodes import Nodes

_HEIGHT, _HEIGHT_SQUARED = "anchor_height", "anchor_height_squared"  # only the square has a derivative at 0


class Term(NamedTuple):
    neutral: float  # the value that changes nothing; NaN if there is none
    is_per_node: bool = False
    lowest: float = -np.inf
    highest: float = np.inf


TERMS = {
    "offset": Term(0.0),
    "scale": Term(1.0, lowest=0.2, highest=5.0),  # beyond these it is a wrong unit, which has its own warning
    "devices": Term(0.0, is_per_node=True),
    _HEIGHT_SQUARED: Term(0.0, lowest=0.0),
    "rssi_at_1m": Term(np.nan, lowest=-200.0, highest=250.0),  # these two as in a request, so that one can take them
    "exponent": Term(np.nan, lowest=0.5, highest=10.0),
    "gains_db": Term(0.0, is_per_node=True),
    "signal_speed": Term(np.nan, lowest=1e-6),
    "clock_offsets": Term(0.0, is_per_node=True),
    "bearing_offsets": Term(0.0, is_per_node=True),
}


def shared_terms(values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Those that have one value for all nodes, as a kind takes them."""
    return {name: value[0] for name, value in values.items() if name in TERMS and not TERMS[name].is_per_node}


def known_term_names(known: Collection[str]) -> frozenset[str]:
    """The solver's names for those of a Network."""
    return frozenset(_HEIGHT_SQUARED if name == _HEIGHT else name for name in known)


def solver_terms(terms: Mapping[str, Floats], nodes: Nodes, used: Collection[str]) -> dict[str, Floats]:
    """Those of a Network's terms that are `used`, as blocks (count, 1). A node with no value gets 0."""
    if _HEIGHT in terms:
        terms = {**terms, _HEIGHT_SQUARED: terms[_HEIGHT] ** 2}
    return {
        name: np.nan_to_num(value[nodes.in_network, None]) if TERMS[name].is_per_node else np.full((1, 1), value)
        for name, value in terms.items()
        if name in used
    }


def solver_sigmas(
    sigmas: Mapping[str, Floats], terms: Mapping[str, Floats], nodes: Nodes, used: Collection[str]
) -> dict[str, Floats]:
    converted = solver_terms(sigmas, nodes, used)
    if _HEIGHT_SQUARED in converted:
        converted[_HEIGHT_SQUARED] = np.full((1, 1), 2 * abs(terms[_HEIGHT]) * sigmas[_HEIGHT])
    return converted


def network_terms(
    values: Mapping[str, Floats], sigmas: Mapping[str, Floats], nodes: Nodes
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The inverse of those two."""
    converted, spreads = (
        {name: nodes.in_network_order(v[:, 0]) if TERMS[name].is_per_node else v[0, 0] for name, v in terms.items()}
        for terms in (values, sigmas)
    )
    if _HEIGHT_SQUARED in converted:
        square = converted.pop(_HEIGHT_SQUARED)
        converted[_HEIGHT] = np.sqrt(square)
        if _HEIGHT_SQUARED in spreads:
            spreads[_HEIGHT] = np.sqrt(square + spreads.pop(_HEIGHT_SQUARED)) - converted[_HEIGHT]
    return converted, spreads
