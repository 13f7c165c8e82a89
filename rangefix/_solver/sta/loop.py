"""The loop of the state transition algorithm, to be read beside the pseudocode in sections II and III-B of Zhou et al.

Each iteration applies expansion, rotation and axesion to one state. An operator draws a batch of candidates, and the
fittest replaces the state if it is better; translation then searches on along that step. DSTA also accepts a worse
candidate at a risk probability, and goes back to the best state so far at a restoration probability.

The paper's text has the translation factor decay with the others, but its results need that factor to stay constant.
We follow the results: docs/paper.md has the evidence.

An evaluator has `candidates` to fill and `limits` to keep to. These functions run as Python for a `FunctionEvaluator`,
and are compiled into the kernels that pass them a `NetworkEvaluator`.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from rangefix._models.options import DstaOptions
from rangefix._solver.arrays import Floats, Ints
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.sta.network import NetworkEvaluator, fittest_layout, fittest_layout_on_line
from rangefix._solver.sta.operators import axesion, confine, expansion, fast_rotation, rotation, translation

_EXPANSION, _ROTATION, _AXESION = _OPERATORS = (0, 1, 2)


class Settings(NamedTuple):
    """`DstaOptions` in a form that a kernel can take."""

    search_enforcement: int
    restoration_probability: float
    risk_probability: float
    factor_max: float
    factor_min: float
    factor_decay: float
    original_rotation: bool
    only_alpha_decays: bool  # as in the basic algorithm of section II-A


class Search(NamedTuple):
    """Where a search stands. The paper calls `state` Best, and the archived `best` Best*."""

    state: Floats
    value: float
    best: Floats
    best_value: float
    alpha: float  # the rotation factor


def settings_from(options: DstaOptions, dynamic: bool) -> Settings:
    """The settings of DSTA, or else of the basic STA, which takes no risk."""
    original_rotation = options.rotation == "original"
    return Settings(
        search_enforcement=options.search_enforcement,
        restoration_probability=float(options.restoration_probability),
        risk_probability=float(options.risk_probability) if dynamic else 0.0,
        factor_max=float(options.factor_max),
        factor_min=float(options.factor_min),
        factor_decay=float(options.factor_decay),
        original_rotation=original_rotation,
        only_alpha_decays=original_rotation or not dynamic,
    )


@inner_kernel
def new_search(state: Floats, value: float, settings: Settings) -> Search:
    return Search(state, value, state, value, settings.factor_max)


@inner_kernel
def iterate(evaluator: Any, settings: Settings, search: Search, iterations: int, rng: np.random.Generator) -> Search:
    """The outer loop."""
    state, value, best, best_value, alpha = search
    for _ in range(iterations):
        if alpha < settings.factor_min:
            alpha = settings.factor_max
        for operator in _OPERATORS:
            state, value = _transform(evaluator, settings, operator, state, value, alpha, rng)
        if value < best_value:
            best, best_value = state, value
        if rng.random() < settings.restoration_probability:
            state, value = best, best_value
        alpha /= settings.factor_decay
    return Search(state, value, best, best_value, alpha)


@inner_kernel
def _transform(
    evaluator: Any,
    settings: Settings,
    operator: int,
    state: Floats,
    value: float,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """The inner loop: one operator, then translation if it found something better, or else a risk."""
    beta = settings.factor_max
    gamma = delta = settings.factor_max if settings.only_alpha_decays else alpha
    candidates, count = evaluator.candidates, settings.search_enforcement
    axes = np.empty(0, np.int64)
    if operator == _EXPANSION:
        expansion(candidates, count, state, gamma, rng)
    elif operator == _AXESION:
        axes = axesion(candidates, count, state, delta, rng)
    elif settings.original_rotation:
        rotation(candidates, count, state, alpha, rng)
    else:
        fast_rotation(candidates, count, state, alpha, rng)
    confine(candidates, count, evaluator.limits)
    new_state, new_value = fittest(evaluator, count, state, axes)

    if new_value < value:
        gains = translation(candidates, count, new_state, state, beta, rng)
        confine(candidates, count, evaluator.limits)
        further, further_value = fittest_on_line(evaluator, new_state, state, gains)
        return (further, further_value) if further_value < new_value else (new_state, new_value)
    if rng.random() < settings.risk_probability:
        return new_state, new_value
    return state, value


@kernel
def iterate_network(
    evaluator: NetworkEvaluator, settings: Settings, search: Search, iterations: int, rng: np.random.Generator
) -> Search:
    """`iterate`, compiled."""
    return iterate(evaluator, settings, search, iterations, rng)


def fittest(evaluator: Any, count: int, state: Floats, axes: Ints) -> Any:
    """The best candidate and its value. `axes` is empty unless each candidate differs from `state` on one axis."""
    return evaluator.fittest()


@overload(fittest)
def _compiled_fittest(evaluator, count, state, axes):  # type: ignore[no-untyped-def]
    return lambda evaluator, count, state, axes: fittest_layout(evaluator, count, state, axes)


def fittest_on_line(evaluator: Any, state: Floats, previous: Floats, gains: Floats) -> Any:
    """The same, where each candidate was drawn as `state` + gain * (`state` - `previous`)."""
    return evaluator.fittest()


@overload(fittest_on_line)
def _compiled_fittest_on_line(evaluator, state, previous, gains):  # type: ignore[no-untyped-def]
    return lambda evaluator, state, previous, gains: fittest_layout_on_line(evaluator, state, previous, gains)
