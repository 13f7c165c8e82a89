"""The readings of the paper that its results depend on: the step sizes, the start and the refinement."""

import numpy as np
import pytest

from benchmarks.paper.instances import random_network
from rangefix._models.options import DstaOptions
from rangefix._observer import Observer
from rangefix._solver.progress import Progress
from rangefix._solver.published import quasi_newton, search_costs
from rangefix._solver.sta import loop
from tests.support.networks import solve

ANCHORS = np.array([[2.0, -1.0], [3.0, -1.0], [2.0, 0.0]])
LAYOUT = np.vstack([np.zeros((2, 2)), ANCHORS])
TRUTH = np.array([[2.6, -0.2], [2.2, -0.7]])
UNBOUNDED = np.tile([-np.inf, np.inf], (2, 2, 1))


def bearings(layouts):
    gaps = layouts[:, :2, None] - layouts[:, None, 2:]
    return gaps / np.linalg.norm(gaps, axis=-1, keepdims=True)


def bearing_costs(layouts):
    return ((bearings(layouts) - bearings(np.vstack([TRUTH, ANCHORS])[None])) ** 2).sum(axis=(1, 2, 3))


def search(costs, limits=UNBOUNDED, method="dsta", **options):
    rng, progress = np.random.default_rng(0), Progress(Observer(), None)
    return search_costs(costs, limits, LAYOUT, method, DstaOptions(**options), rng, progress)


@pytest.mark.parametrize(
    ("method", "rotation", "decaying"),
    [
        ("dsta", "fast", {"fast_rotation", "expansion", "axesion"}),
        ("dsta", "original", {"rotation"}),
        ("sta", "fast", {"fast_rotation"}),
    ],
)
def test_factors_start_at_factor_max_and_that_of_translation_stays_there(monkeypatch, method, rotation, decaying):
    factors = {}

    def watch(name, operator):
        def watched(*arguments):
            factors.setdefault(name, []).append(arguments[-2])
            return operator(*arguments)

        monkeypatch.setattr(loop, name, watched)

    for name in ("rotation", "fast_rotation", "expansion", "axesion", "translation"):
        watch(name, getattr(loop, name))
    search(bearing_costs, method=method, rotation=rotation, iterations=4, factor_max=4, factor_min=1)
    assert set(factors.pop("translation")) == {4}
    assert len(factors) == 3
    assert factors == {name: [4, 2, 1, 4] if name in decaying else [4, 4, 4, 4] for name in factors}


def test_the_search_takes_any_cost_and_keeps_to_the_limits():
    assert search(bearing_costs, iterations=150) == pytest.approx(np.vstack([TRUTH, ANCHORS]), abs=1e-4)
    limits = UNBOUNDED.copy()
    limits[0, 1], limits[1, 0] = (-0.3, -0.3), (-50, 2.1)
    found = search(bearing_costs, limits, iterations=50)
    assert found[0, 1] == -0.3 and found[1, 0] == pytest.approx(2.1)


def test_the_start_is_drawn_from_ten_anchor_spans_within_the_limits():
    limits, starts = np.tile([-np.inf, np.inf], (300, 3, 1)), []
    limits[:, 1], limits[:, 2] = (4.5, 6), (-np.inf, 1)
    layout = np.vstack([np.zeros((300, 3)), [[2, 4, 3], [3, 5, 3]]])

    def costs(layouts):
        starts.append(layouts[0, :300])
        return np.zeros(len(layouts))

    rng, progress = np.random.default_rng(0), Progress(Observer(), None)
    search_costs(costs, limits, layout, "dsta", DstaOptions(iterations=1), rng, progress)
    assert starts[0].min(axis=0) == pytest.approx([2, 4.5, -9], abs=0.3)
    assert starts[0].max(axis=0) == pytest.approx([12, 6, 1], abs=0.3)


def test_the_quasi_newton_step_descends_within_the_limits_and_the_time():
    def bowl(layout):
        gap = layout[:2] - TRUTH
        return (gap**2).sum(), 2 * gap

    limits = UNBOUNDED.copy()
    limits[0, 0] = (-1, 2.5)
    found = quasi_newton(bowl, limits, LAYOUT, Progress(Observer(), None))
    assert found == pytest.approx(np.vstack([[2.5, -0.2], TRUTH[1], ANCHORS]))
    assert (quasi_newton(bowl, limits, LAYOUT, Progress(Observer(), 1e-9)) == LAYOUT).all()


def test_dsta_ends_on_the_value_printed_for_the_papers_50_sensors():
    request = random_network(50).request()
    values = [solve(request, method="dsta", seed=seed).objective for seed in range(7)]
    assert np.median(values) == pytest.approx(2.3129e-5, abs=5e-10)
