"""The loop of the state transition algorithm, to be read beside the pseudocode in sections II and III-B of the paper.

X. Zhou, P. Shi, C.-C. Lim, C. Yang and W. Gui, "A dynamic state transition algorithm with application to sensor
network localization". With a risk probability of 0 this is the plain STA.

These functions run as Python for a landscape that wraps a Python function, and are compiled into the kernels that
pass them a network. A landscape has `candidates` to fill and `limits` to keep to, and `fittest` picks from them.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from rangefix._models.options import DstaOptions
from rangefix._network import Floats, Ints
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.sta.landscape import NetworkLandscape, fittest_layout, fittest_layout_on_line
from rangefix._solver.sta.operators import axesion, confine, expansion, fast_rotation, rotation, translation

_EXPANSION, _ROTATION, _AXESION = _OPERATORS = (0, 1, 2)


class Settings(NamedTuple):
    search_enforcement: int
    restoration_probability: float
    risk_probability: float
    factor_max: float
    factor_min: float
    factor_decay: float
    original_rotation: bool


class Walk(NamedTuple):
    """Where a search stands. The paper calls `state` Best, and the archived `best` Best*."""

    state: Floats
    value: float
    best: Floats
    best_value: float
    alpha: float


def settings_from(options: DstaOptions, dynamic: bool) -> Settings:
    return Settings(
        options.search_enforcement,
        float(options.restoration_probability),
        float(options.risk_probability) if dynamic else 0.0,
        float(options.factor_max),
        float(options.factor_min),
        float(options.factor_decay),
        options.rotation == "original",
    )


def fittest(landscape: Any, count: int, state: Floats, axes: Ints) -> Any:
    """The best candidate and its value. `axes` is empty unless each candidate differs from `state` on one axis."""
    return landscape.fittest()


@overload(fittest)
def _compiled_fittest(landscape, count, state, axes):  # type: ignore[no-untyped-def]
    return lambda landscape, count, state, axes: fittest_layout(landscape, count, state, axes)


def fittest_on_line(landscape: Any, state: Floats, previous: Floats, gains: Floats) -> Any:
    """The same, where each candidate was drawn as `state` + gain * (`state` - `previous`)."""
    return landscape.fittest()


@overload(fittest_on_line)
def _compiled_fittest_on_line(landscape, state, previous, gains):  # type: ignore[no-untyped-def]
    return lambda landscape, state, previous, gains: fittest_layout_on_line(landscape, state, previous, gains)


@inner_kernel
def _transform(
    landscape: Any,
    settings: Settings,
    operator: int,
    state: Floats,
    value: float,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """The inner loop: one operator, then translation if it found something better, or else a risk."""
    candidates, count, axes = landscape.candidates, settings.search_enforcement, np.empty(0, np.int64)
    factor = settings.factor_max if settings.original_rotation else alpha  # beta, gamma and delta
    if operator == _EXPANSION:
        expansion(candidates, count, state, factor, rng)
    elif operator == _AXESION:
        axes = axesion(candidates, count, state, factor, rng)
    elif settings.original_rotation:
        rotation(candidates, count, state, alpha, rng)
    else:
        fast_rotation(candidates, count, state, alpha, rng)
    confine(candidates, count, landscape.limits)
    new_state, new_value = fittest(landscape, count, state, axes)

    if new_value < value:
        gains = translation(candidates, count, new_state, state, factor, rng)
        confine(candidates, count, landscape.limits)
        further, further_value = fittest_on_line(landscape, new_state, state, gains)
        return (further, further_value) if further_value < new_value else (new_state, new_value)
    if rng.random() < settings.risk_probability:
        return new_state, new_value
    return state, value


@inner_kernel
def iterate(landscape: Any, settings: Settings, walk: Walk, iterations: int, rng: np.random.Generator) -> Walk:
    """The outer loop."""
    state, value, best, best_value, alpha = walk
    for _ in range(iterations):
        if alpha < settings.factor_min:
            alpha = settings.factor_max
        for operator in _OPERATORS:
            state, value = _transform(landscape, settings, operator, state, value, alpha, rng)
        if value < best_value:
            best, best_value = state, value
        if rng.random() < settings.restoration_probability:
            state, value = best, best_value
        alpha /= settings.factor_decay
    return Walk(state, value, best, best_value, alpha)


@kernel
def iterate_network(
    landscape: NetworkLandscape, settings: Settings, walk: Walk, iterations: int, rng: np.random.Generator
) -> Walk:
    return iterate(landscape, settings, walk, iterations, rng)
