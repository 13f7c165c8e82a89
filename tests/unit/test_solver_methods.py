"""Methods, objectives, the trace, time limits and cancelling."""

import math
from itertools import pairwise

import numpy as np
import pytest

from rangefix._errors import SolveCancelledError
from rangefix._inputs.validation import parse_request
from rangefix._observer import Observer
from rangefix._pipeline import solve as solve_observed
from rangefix._simulate import simulate, simulate_arrays
from tests.support.inputs import one_tag, with_rows
from tests.support.networks import codes, entries, errors, solve, stages

METHODS = ("auto", "dsta", "sta")


def eight_sensors():
    """The paper's example."""
    rows = []
    for k, (a, b) in enumerate(["AB", "BD", "DC", "CA"]):
        s, t, near, far = f"s{k}", f"t{k}", 15**0.5 / 8, 19**0.5 / 8
        rows += [(s, t, 0.25), (s, a, near), (s, b, far), (t, a, far), (t, b, near)]
    return {
        "anchors": [{"id": name, "position": [k % 2, k // 2]} for k, name in enumerate("ABCD")],
        "measurements": [{"from": a, "to": b, "distance": distance} for a, b, distance in rows],
    }


def lengths(request, result):
    at = {anchor["id"]: anchor["position"] for anchor in request["anchors"]}
    at |= {entry.id: entry.position for entry in result.positions}
    return [(math.dist(at[row["from"]], at[row["to"]]), row) for row in request["measurements"]]


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_example_is_fitted_exactly_and_all_ambiguous(method):
    request = eight_sensors()
    result = solve(request, method=method)
    assert max(abs(length - row["distance"]) for length, row in lengths(request, result)) < 1e-10
    assert {(entry.status, len(entry.alternatives)) for entry in result.positions} == {("ambiguous", 1)}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("objective", ["least_squares", "squared_range"])
def test_the_objective_is_over_every_reading_in_the_callers_units(method, refine, objective):
    request, _ = simulate(12, 4, size=700, state_sigma=False)
    first, second = request["measurements"][:2]
    request = with_rows(request, first | {"distance": first["distance"] + 9, "sigma": 3}, second | {"sigma": 0.5})
    result = solve(request, method=method, refine=refine, objective=objective, dsta={"iterations": 5})
    if objective == "least_squares":
        expected = sum(
            ((length - row["distance"]) / row.get("sigma", 1)) ** 2 for length, row in lengths(request, result)
        )
    else:
        expected = sum((length**2 - row["distance"] ** 2) ** 2 for length, row in lengths(request, result))
    assert result.objective == pytest.approx(expected, rel=1e-9) == result.trace[-1].objective
    assert result.objective_name == objective and ("refine" in stages(result)) == refine


def test_signal_strengths_are_fitted_in_decibels():
    request = one_tag(path_loss={"rssi_at_1m": -40, "exponent": 3, "sigma_db": 2})
    request["measurements"] = [
        {"from": f"a{k}", "to": "t", "rssi": rssi} for k, rssi in enumerate([-62, -69, -72, -61])
    ]
    result = solve(request, objective="least_squares")
    expected = sum(((-40 - 30 * math.log10(length) - row["rssi"]) / 2) ** 2 for length, row in lengths(request, result))
    assert result.objective == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"method": "dsta", "dsta": {"iterations": 3000}}, {"method": "sta"}])
def test_the_trace_falls_within_each_stage(options):
    result = solve(simulate(20, 4)[0], **options)
    assert stages(result) >= {options.get("method", "dsta"), "refine"} and len(result.trace) <= 1000
    assert result.trace[-1].stage == "refine" and result.trace[-1].objective == result.objective
    for stage in stages(result):
        own = [entry for entry in result.trace if entry.stage == stage]
        assert all(a.objective >= b.objective and a.iteration <= b.iteration for a, b in pairwise(own))


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_result(method):
    request = simulate(40, 4, degree=7)[0]
    first, again, other = (solve(request, method=method, seed=seed, dsta={"iterations": 20}) for seed in (1, 1, 2))
    assert first.positions == again.positions != other.positions


def test_the_published_method_does_not_depend_on_origin_or_unit():
    request = simulate(10, 4, state_sigma=False)[0]
    moved = {
        "anchors": [
            anchor | {"position": [1024 * x + 4e6 for x in anchor["position"]]} for anchor in request["anchors"]
        ],
        "measurements": [row | {"distance": 1024 * row["distance"]} for row in request["measurements"]],
    }
    here, there = (solve(r, method="dsta", refine=False, dsta={"iterations": 10}).positions for r in (request, moved))
    assert 1024 * np.array([e.position for e in here]) + 4e6 == pytest.approx(
        np.array([e.position for e in there]), abs=1e-4
    )


def test_a_folded_layout_from_the_published_method_is_not_called_ok():
    network = simulate_arrays(80, 5, degree=12)
    result = solve(network.request(), method="dsta", dsta={"iterations": 20})
    found, misses = entries(result), errors(network, result)
    far = [found[name] for name, miss in zip(network.ids, misses, strict=False) if miss > network.radio_range / 2]
    assert len(far) > 10 and all(entry.status == "ambiguous" for entry in far)


@pytest.mark.parametrize("method", ["auto", "dsta"])
def test_at_the_time_limit_an_unchecked_layout_comes_back_as_such(method):
    result = solve(simulate(300, 10)[0], method=method, time_limit_s=1e-6)
    assert "time_limit" in codes(result) and result.objective == result.trace[-1].objective
    assert all(
        e.status == "ambiguous" and e.radius_95 is None and np.isfinite(e.position).all() for e in result.positions
    )


def test_the_time_limit_ends_a_long_published_run():
    result = solve(one_tag(), method="dsta", time_limit_s=0.3, dsta={"iterations": 10_000_000})
    assert codes(result) == {"time_limit"}


class CancelAfter(Observer):
    def __init__(self, entries):
        self.left = entries

    def record(self, entry):
        self.left -= 1

    def cancelled(self):
        return self.left <= 0


def test_cancelling_takes_effect_at_every_point_of_the_trace():
    request = parse_request(simulate(60, 4, degree=7)[0])
    for count in range(len(solve_observed(request).trace) - 1):
        with pytest.raises(SolveCancelledError):
            solve_observed(request, CancelAfter(count))
