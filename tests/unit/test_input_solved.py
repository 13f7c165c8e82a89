"""Each kind of input, through the solver and back."""

import itertools
import math

import numpy as np
import pytest
from pyproj import Geod, Transformer
from scipy.optimize import least_squares

import rangefix
from tests.support.inputs import ROOM, one_tag, warnings_of, with_rows

pytestmark = pytest.mark.usefixtures("compiled")

CEILING = [[*corner, 3] for corner in ROOM]
PATH_LOSS = {"rssi_at_1m": -45, "exponent": 2.5}
EARTH = Geod(ellps="WGS84")
TO_GEOCENTRIC = Transformer.from_crs("EPSG:4979", "EPSG:4978")
SITES = {"Australia": (-25, 134), "180th meridian": (-16.8, 179.9), "north pole": (89.7, 40), "south pole": (-90, 0)}


def strength(metres):
    return -45 - 25 * np.log10(metres)


def by_id(result):
    return {entry.id: entry for entry in result.positions}


def with_sigma(request, sigma=0.02):
    return request | {"measurements": [row | {"sigma": sigma} for row in request["measurements"]]}


def all_pairs(points, anchors=""):
    return {
        "anchors": [{"id": name, "position": points[name]} for name in anchors],
        "measurements": [
            {"from": a, "to": b, "distance": math.dist(points[a], points[b]), "sigma": 0.01}
            for a, b in itertools.combinations(points, 2)
        ],
    }


def test_signal_strengths_are_fitted_in_decibels():
    anchors = np.array([*ROOM, [6, -2], [6, 12]])
    heard = strength(np.hypot(*(anchors - [3, 4]).T)) + np.array([2, -3, 1, -1, 2.5, -2])
    best = least_squares(lambda at: strength(np.hypot(*(anchors - at).T)) - heard, [3, 4], xtol=1e-14, ftol=1e-14).x
    rows = [{"from": f"a{k}", "to": "t", "rssi": value} for k, value in enumerate(heard)]
    request = one_tag(anchors.tolist(), measurements=rows, path_loss=PATH_LOSS, options={"objective": "least_squares"})
    assert rangefix.localize(request).positions[0].position == pytest.approx(best, abs=1e-4)


def test_shadowing_leaves_a_network_unbiased_and_its_radii_honest():
    rng = np.random.default_rng(0)
    points = np.vstack([[[0, 0], [30, 0], [30, 30], [0, 30]], rng.uniform(2, 28, (40, 2))])
    rows = [
        {"from": a, "to": b, "rssi": strength(math.dist(points[a], points[b])) + rng.normal(0, 3)}
        for a, b in itertools.combinations(range(len(points)), 2)
    ]
    anchors = [{"id": k, "position": points[k].tolist()} for k in range(4)]
    result = rangefix.localize({"anchors": anchors, "measurements": rows, "path_loss": PATH_LOSS})
    found = np.array([entry.position for entry in result.positions])
    errors = np.hypot(*(found - points[4:]).T)
    assert np.sqrt((errors**2).mean()) < 1.5
    assert found.std(axis=0) == pytest.approx(points[4:].std(axis=0), rel=0.04)
    assert sum(error < (entry.radius_95 or 0) for error, entry in zip(errors, result.positions, strict=True)) >= 33
    assert result.warnings == []


def test_signal_strengths_choose_between_the_mirror_images_of_two_precise_ranges():
    request = one_tag(scale=1000, distance_unit="mm", path_loss=PATH_LOSS | {"sigma_db": 1})
    request["measurements"] = with_sigma(request, 10)["measurements"][:2] + [
        {"from": f"a{k}", "to": "t", "rssi": strength(math.dist(ROOM[k], [3, 4])) + 1} for k in (2, 3)
    ]
    (tag,) = rangefix.localize(request).positions
    assert (tag.status, tag.position) == ("ok", pytest.approx([3, 4], abs=0.005))


def test_every_length_in_a_result_is_in_the_unit_of_the_coordinates():
    metres = with_sigma(one_tag([*ROOM, [6, -3], [6, 13]]), 0.05)
    for row, error in zip(metres["measurements"], (0.03, -0.04, 20, 0.02, -0.01, 0.05), strict=True):
        row["distance"] += error
    rows = [row | {key: row[key] / 0.3048 for key in ("distance", "sigma")} for row in metres["measurements"]]

    def lengths(request):
        result = rangefix.localize(request)
        (tag,), (outlier,) = result.positions, result.outliers
        return [*tag.position, tag.radius_95, *tag.covariance[0], result.rms_residual, outlier.residual]

    assert lengths(metres | {"measurements": rows, "distance_unit": "ft"}) == pytest.approx(lengths(metres), rel=1e-4)


def around(site, *places):
    """Latitude, longitude and altitude at each bearing, distance in km and altitude."""
    return [(*EARTH.fwd(site[1], site[0], bearing, 1000 * km)[1::-1], alt) for bearing, km, alt in places]


def geodesic(one, other):
    return EARTH.inv(one[1], one[0], other[1], other[0])[2]


def chord(one, other):
    return math.dist(TO_GEOCENTRIC.transform(*one), TO_GEOCENTRIC.transform(*other))


def on_earth(anchors, sensors, length, keys):
    nodes = {f"a{k}": place for k, place in enumerate(anchors)} | dict(enumerate(sensors))
    return {
        "anchors": [{"id": f"a{k}"} | dict(zip(keys, place, strict=False)) for k, place in enumerate(anchors)],
        "measurements": [
            {"from": a, "to": b, "distance": length(nodes[a], nodes[b])} for a, b in itertools.combinations(nodes, 2)
        ],
    }


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("given", ["no alt", "alt", "alt and heights"])
def test_geographic_networks_are_right_to_five_centimetres_over_200_km(site, given):
    anchors = around(SITES[site], (10, 110, 20), (100, 120, 4000), (190, 100, 300), (280, 130, 2500), (0, 5, 900))
    sensors = around(SITES[site], (0, 33.4, 150), (80, 70, 1200), (230, 160, 9000))
    length, keys = (geodesic, ["lat", "lon"]) if given == "no alt" else (chord, ["lat", "lon", "alt"])
    request = on_earth(anchors, sensors, length, keys)
    if given == "alt and heights":
        request["sensors"] = [{"id": k, "height": place[2]} for k, place in enumerate(sensors)]
    result = rangefix.localize(request)
    for entry, truth in zip(result.positions, sensors, strict=True):
        assert length((entry.lat, entry.lon, entry.alt), truth) < 0.05
        assert (entry.status, entry.alt is None, abs(entry.lon) <= 180) == ("ok", given == "no alt", True)
    assert result.warnings == []


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:3857", "EPSG:28992"])
def test_ground_distances_place_a_sensor_on_a_grid(crs):
    anchors, (truth,) = (
        around((52, 5.9), (0, 2, 0), (120, 3, 0), (240, 2, 0), (60, 1, 0)),
        around((52, 5.9), (80, 4, 0)),
    )
    request, to_grid = on_earth(anchors, [truth], geodesic, []), Transformer.from_crs("EPSG:4326", crs)
    for anchor, place in zip(request["anchors"], anchors, strict=True):
        anchor["position"] = to_grid.transform(*place[:2])
    result = rangefix.localize(request | {"crs": crs, "options": {"calibrate": "none"}})
    (entry,) = result.positions
    assert geodesic((entry.lat, entry.lon), truth) < 0.03
    assert entry.position == pytest.approx(to_grid.transform(*truth[:2]), abs=0.03)
    assert result.warnings == []


def test_a_bound_on_altitude_settles_level_geographic_anchors():
    anchors = around((47, 8), (0, 0.05, 430), (90, 0.04, 430), (180, 0.05, 430), (270, 0.06, 430))
    sensors = around((47, 8), (45, 0.01, 421))
    request = with_sigma(on_earth(anchors, sensors, chord, ["lat", "lon", "alt"]))
    (tag,) = rangefix.localize(request | {"bounds": {"max": [None, None, 430]}}).positions
    assert (tag.status, tag.alt) == ("ok", pytest.approx(421, abs=0.01))


def test_an_unlocated_sensor_has_no_latitude():
    request = on_earth(around((47, 8), (0, 1, 0), (120, 1, 0), (240, 1, 0)), [(47, 8)], geodesic, ["lat", "lon"])
    found = by_id(rangefix.localize(with_rows(request, {"from": "u", "to": "v", "distance": 5})))
    assert (found["0"].lat, found["u"].lat, found["u"].status) == (pytest.approx(47), None, "unlocated")


def test_anchors_on_a_ceiling_leave_a_mirror_image_and_the_warning_names_the_remedies():
    result = rangefix.localize(with_sigma(one_tag(CEILING, (3, 4, 1))))
    assert result.positions[0].status == "ambiguous"
    assert all(remedy in warnings_of(result)["weak_anchor_geometry"] for remedy in ("height", "bounds"))


@pytest.mark.parametrize(
    ("known", "z"),
    [
        ({"sensors": [{"id": "t", "height": 1}]}, 1),
        ({"bounds": {"max": [None, None, 3]}}, 1),
        ({"bounds": {"min": [None, None, 3]}}, 5),
    ],
)
def test_a_height_or_a_bound_settles_the_mirror_image(known, z):
    (tag,) = rangefix.localize(with_sigma(one_tag(CEILING, (3, 4, 1))) | known).positions
    assert (tag.status, tag.position) == ("ok", pytest.approx([3, 4, z], abs=1e-4))


@pytest.mark.parametrize("method", ["auto", "dsta"])
def test_heights_and_bounds_hold_against_the_ranges(method):
    known = {"sensors": [{"id": "t", "height": 1.3}], "bounds": {"min": [3.2, None, None]}}
    (tag,) = rangefix.localize(one_tag(CEILING, (3, 4, 1), options={"method": method}) | known).positions
    assert tag.position[0] >= 3.2
    assert tag.position[2] == 1.3


@pytest.mark.parametrize(
    "points",
    [
        {"p": [0, 0], "q": [8, 0], "r": [7, 5], "s": [1, -6]},
        {"p": [0, 0, 0], "q": [8, 0, 0], "r": [7, 5, 0], "s": [1, 6, 3], "u": [4, -2, -5]},
    ],
)
def test_a_relative_map_is_in_the_documented_frame(points):
    request = with_rows(all_pairs(points), {"from": "far", "to": "off", "distance": 2})
    result = rangefix.localize(request | {"dimension": len(points["p"])})
    found = by_id(result)
    for name, place in points.items():
        assert (found[name].status, found[name].position) == ("ok", pytest.approx(place, abs=1e-5))
    assert found["far"].status == "unlocated"
    assert "no_anchors" in warnings_of(result)


@pytest.mark.parametrize(
    ("points", "anchors"),
    [
        ({"A": [10, 20], "q": [18, 20], "r": [17, 25], "s": [11, 14]}, "A"),
        ({"A": [1, 2, 3], "B": [9, 2, 3], "r": [7, 7, 3], "s": [1, 6, 8], "u": [4, -2, -5]}, "AB"),
    ],
)
def test_too_few_anchors_stay_put_and_leave_the_sensors_ambiguous(points, anchors):
    result = rangefix.localize(all_pairs(points, anchors))
    for entry in result.positions:
        assert (entry.status, entry.position) == ("ambiguous", pytest.approx(points[entry.id], abs=1e-5))
    assert "no_anchors" in warnings_of(result)
