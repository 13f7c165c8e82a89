import json
import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from rangefix._inputs.assembly import build_network
from rangefix._inputs.validation import parse_request
from rangefix._outlines import OUTLINES
from rangefix._simulate import simulate, simulate_arrays
from rangefix_service.cli import main


def errors(simulation):
    first, second = simulation.truth[simulation.links.T]
    return simulation.distances - np.linalg.norm(first - second, axis=1)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("outline", OUTLINES)
def test_nodes_stay_in_the_outline_and_every_pair_in_range_is_measured(outline, dimension):
    simulation = simulate_arrays(300, 10, outline=outline, dimension=dimension, size=50, degree=14)
    boxes, plan = 50 * np.array(OUTLINES[outline]), simulation.truth[:, None, :2]
    assert ((plan >= boxes[:, :2]) & (plan <= boxes[:, 2:])).all(axis=2).any(axis=1).all()
    near = np.triu(squareform(pdist(simulation.truth)) <= simulation.radio_range, 1)[: simulation.sensors]
    assert simulation.links.tolist() == np.argwhere(near).tolist()
    assert 2 * len(simulation.links) / len(simulation.truth) == pytest.approx(14, rel=0.1)


@pytest.mark.parametrize("noise_model", ["additive", "relative"])
def test_the_stated_sigmas_are_true(noise_model):
    simulation = simulate_arrays(2000, noise=0.02, noise_model=noise_model)
    assert np.std(errors(simulation) / simulation.sigmas) == pytest.approx(1, abs=0.03)


def test_only_blocked_links_read_long():
    simulation = simulate_arrays(1000, noise=0, blocked=0.1)
    assert simulation.blocked.mean() == pytest.approx(0.1, abs=0.02)
    assert ((errors(simulation) > 0.19 * simulation.radio_range) == simulation.blocked).all()


def test_a_sparse_network_keeps_its_largest_part_with_the_right_truth():
    request, truth = simulate(300, 10, degree=4, noise=0)
    assert 1 < len(truth) < 300
    places = truth | {anchor["id"]: anchor["position"] for anchor in request.get("anchors", [])}
    lengths = [math.dist(places[row["from"]], places[row["to"]]) for row in request["measurements"]]
    assert [row["distance"] for row in request["measurements"]] == pytest.approx(lengths)


def test_the_seed_decides_the_network():
    assert simulate(seed=1) == simulate(seed=1) != simulate(seed=2)


@pytest.mark.parametrize("anchors", ["0", "6"])
def test_the_command_writes_a_valid_request_and_its_truth(tmp_path, anchors):
    flags = ["--sensors", "30", "--anchors", anchors, "--dimension", "3", "--no-sigma"]
    assert main(["simulate", *flags, "-o", str(tmp_path / "hall.json")]) == 0
    network = build_network(parse_request(json.loads((tmp_path / "hall.json").read_text()))).network
    assert (network.sensors, network.anchors.shape) == (30, (int(anchors), 3))
    assert np.isnan(network.readings["distance"].sigmas).all()
    assert json.loads((tmp_path / "hall.truth.json").read_text()).keys() == set(network.ids[:30])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sensors 0", "must be from 1"),
        ("--sensors many", "invalid whole number"),
        ("--noise nan", "must be from 0 to 1"),
        ("--sensors 1 --anchors 0", "two nodes"),
        ("--sensors 1000000 --degree 500", "10,000,000 links"),
        ("--moving 1000 --duration 1000", "10,000,000 ranges"),
        ("-o a.json --truth a.json", "same file"),
        ("-o nowhere/a.json", "cannot write nowhere/a.json"),
    ],
)
def test_the_command_names_what_is_wrong(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", *flags.split()])
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", ["--sensors 0", "--sensors 30 --outline C --dimension 3 --noise-model relative"])
def test_a_moving_tag_ranges_to_one_node_at_a_time_from_its_true_track(tmp_path, flags):
    assert main(["simulate", "--moving", "2", "--duration", "50", *flags.split(), "-o", str(tmp_path / "a.json")]) == 0
    request, truth = (json.loads((tmp_path / name).read_text()) for name in ("a.json", "a.truth.json"))
    assert build_network(parse_request(request)).warnings == []
    places = truth | {anchor["id"]: anchor["position"] for anchor in request["anchors"]}
    for tag in ("m1", "m2"):
        rows, path = [row for row in request["measurements"] if row["from"] == tag], np.array(truth[tag]["position"])
        assert [row["time"] for row in rows] == sorted(set(truth[tag]["time"]))
        assert len(rows) == 1000
        misses = [
            (row["distance"] - math.dist(at, places[row["to"]])) / row["sigma"]
            for row, at in zip(rows, path, strict=True)
        ]
        assert np.std(misses) == pytest.approx(1, abs=0.1)
        assert np.ptp(path, axis=0).max() > 5
        assert 0 < path.min() < path.max() < 100
