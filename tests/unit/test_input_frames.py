"""Readings taken on the earth must come out exact in the solver's flat frame, once they are corrected."""

import numpy as np
import pytest
from pyproj import Geod, Transformer

from rangefix._inputs.calibration import calibration_record
from tests.support.inputs import one_tag, prepare, warnings_of

EARTH, SPEED = Geod(ellps="WGS84"), 1500
# By frame: the site's longitude and latitude.
SITES = {
    "surface": (18, 69),
    "space": (18, 69),
    "EPSG:32633": (17.7, 20),  # the edge of a zone
    "EPSG:3857": (5, 52),  # 1.6 times too long, and not quite conformal
    "EPSG:2263": (-73.5, 40.8),  # in feet
    "EPSG:2053": (29.2, -26),  # westing and southing
    "EPSG:3035": (25, 62),  # of equal area, with the northing first
}


def places(frame):
    """Three anchors and a sensor, some 20 km apart."""
    lon, lat = SITES[frame]
    steps = [(0, 0, 40), (80, 21, 900), (340, 17, 300), (30, 26, 2000)]
    return np.array([(*EARTH.fwd(lon, lat, turn, 1000 * km)[:2], alt) for turn, km, alt in steps])


def sight(one, other, dimension):
    """Length, bearing and elevation."""
    if dimension == 2:
        bearing, _, length = EARTH.inv(*one[:2], *other[:2])
        return length, bearing, 0
    local = f"+proj=topocentric +ellps=WGS84 +lon_0={one[0]} +lat_0={one[1]} +h_0={one[2]}"
    step = Transformer.from_pipeline(f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {local}").transform(
        *other.tolist()
    )
    return np.linalg.norm(step), *np.degrees([np.arctan2(*step[:2]), np.arctan2(step[2], np.hypot(*step[:2]))])


def anchors_at(points, frame, dimension, order=slice(None)):
    if frame in ("surface", "space"):
        fields = [dict(zip(("lon", "lat", "alt")[:dimension], point, strict=False)) for point in points.tolist()]
    else:
        grid = Transformer.from_crs("EPSG:4326", frame, always_xy=True)
        unit = grid.target_crs.axis_info[0].unit_conversion_factor
        fields = [{"position": [*grid.transform(x, y)[order], z / unit][:dimension]} for x, y, z in points.tolist()]
    return [{"id": f"a{k}"} | place for k, place in enumerate(fields)]


def site(frame, dimension, order=slice(None)):
    """A request with every kind of reading, and the true layout in its frame."""
    points, rows = places(frame), []
    lengths = [sight(anchor, points[3], dimension)[0] for anchor in points[:3]]
    for k, length in enumerate(lengths):
        link = {"from": f"a{k}", "to": "t"}
        rows += [link | {"distance": length}, link | {"travel_time": length / SPEED}]
        rows += [link | {"rssi": -30 - 25 * np.log10(length)}, {"from": "t", "to": f"a{k}", "arrival": length / SPEED}]
        less = {"reference": f"a{(k + 1) % 3}"}
        difference = length - lengths[(k + 1) % 3]
        rows += [link | less | {"difference": difference}, link | less | {"time_difference": difference / SPEED}]
        for ends, (one, other) in ((link, (k, 3)), ({"from": "t", "to": f"a{k}"}, (3, k))):
            _, bearing, elevation = sight(points[one], points[other], dimension)
            rows.append(ends | {"bearing": bearing} | ({"elevation": elevation} if dimension == 3 and k else {}))
    fields = {"signal_speed": SPEED, "distance_unit": "m", "path_loss": {"rssi_at_1m": -30, "exponent": 2.5}}
    fields |= {"crs": frame} if ":" in frame else {}
    anchors = anchors_at(points, frame, dimension, order)
    request = {"anchors": anchors[:3], "measurements": rows} | fields
    return request, prepare(request).frame.place([anchors[3], *anchors[:3]])


def corrected(prepared, layout):
    return prepared.frame.corrected(prepared.network, layout, lambda found: layout[found.ends])


def misses(network, layout):
    """By kind: the largest gap between a reading and the flat geometry, as a length."""
    worst, speed = {}, network.stated["signal_speed"]
    for kind, found in network.readings.items():
        steps = layout[found.ends[:, 1]] - layout[found.ends[:, 0]]
        lengths = np.linalg.norm(steps, axis=1)
        if kind == "bearing":
            gaps = lengths * np.sin((found.values - np.arctan2(steps[:, 0], steps[:, 1])) / 2) * 2
        elif kind == "elevation":
            gaps = lengths * (found.values - np.arcsin(steps[:, 2] / lengths))
        elif kind == "rssi":
            gaps = 10 ** ((network.stated["rssi_at_1m"] - found.values) / 25) - lengths
        else:
            gaps = found.values * (1 if kind in ("distance", "difference") else speed) - lengths
            if kind == "arrival":
                gaps -= gaps.mean()
            elif kind.endswith("difference"):
                gaps += np.linalg.norm(layout[found.ends[:, 1]] - layout[found.ends[:, 2]], axis=1)
        worst[kind] = abs(gaps).max()
    return worst


CASES = [("surface", 2), ("space", 3), *((grid, dimension) for grid in SITES if ":" in grid for dimension in (2, 3))]


@pytest.mark.parametrize(("frame", "dimension"), CASES)
def test_every_kind_is_exact_once_it_is_corrected(frame, dimension):
    request, layout = site(frame, dimension)
    prepared = prepare(request)
    assert misses(prepared.network, layout)["bearing"] > 10
    found = misses(corrected(prepared, layout), layout)
    assert len(found) == 5 + dimension and max(found.values()) < 0.005, found
    (place,) = prepared.frame.geographic(layout[:1])
    assert [place["lon"], place["lat"], place.get("alt", 2000)] == pytest.approx(places(frame)[3], abs=1e-7)
    assert set(warnings_of(prepared)) <= {"axis_order"}


@pytest.mark.parametrize(("frame", "dimension"), CASES)
def test_before_any_sensor_is_placed_the_readings_are_already_close(frame, dimension):
    request, layout = site(frame, dimension)
    rough = corrected(prepare(request), np.vstack([np.full(dimension, np.nan), layout[1:]]))
    assert max(misses(rough, layout).values()) < 0.02 * np.linalg.norm(layout[0] - layout[1])


def test_a_grid_with_the_northing_first_is_recognised():
    request, layout = site("EPSG:32633", 2, slice(None, None, -1))
    prepared = prepare(request | {"calibration": {"bearing_offsets": {"a0": 90}}})
    assert max(misses(corrected(prepared, layout), layout).values()) < 0.005
    assert prepared.frame.geographic(layout[:1])[0]["lat"] == pytest.approx(places("EPSG:32633")[3, 1])
    assert "only with the northing first" in warnings_of(prepared)["axis_order"]
    assert prepared.network.known["bearing_offsets"][1] == pytest.approx(-np.pi / 2)


def test_an_order_of_axes_that_cannot_be_told_is_stated():
    prepared = prepare(one_tag(np.add([[0, 0], [12, 0], [0, 9]], [500e3, 450e3]), (500003, 450004), crs="epsg:2180"))
    assert "easting, then northing" in warnings_of(prepared)["axis_order"]


def test_a_grid_that_the_anchors_are_not_in_is_ignored():
    prepared = prepare(one_tag(crs=2154))
    assert "far outside the area" in warnings_of(prepared)["ignored_fields"]
    assert prepared.frame.geographic(prepared.network.anchors) is None


def test_ranges_with_no_unit_are_in_that_of_the_grid():
    request, layout = site("EPSG:2263", 2)
    rows = [row | {"distance": row["distance"] * 3937 / 1200} for row in request["measurements"] if "distance" in row]
    in_feet = prepare(request | {"measurements": rows, "distance_unit": None})
    assert misses(corrected(in_feet, layout), layout)["distance"] < 0.005
    assert 'to "m"' in warnings_of(prepare(request | {"distance_unit": None}))["unit_mismatch"]


@pytest.mark.parametrize("frame", ["surface", "space", "EPSG:32633"])
def test_a_small_site_of_ranges_needs_no_correction(frame):
    points = np.array([*SITES[frame], 0]) + np.array([[0, 0, 0], [1e-4, 0, 0], [0, 1e-4, 0]])
    anchors = anchors_at(points, frame, 3 if frame == "space" else 2)
    rows = [{"from": "a0", "to": "t", "distance": 5}]
    prepared = prepare({"anchors": anchors, "measurements": rows, "crs": frame if ":" in frame else None})
    assert corrected(prepared, prepared.network.anchors[[1, 0, 1, 2]]) is None


@pytest.mark.parametrize(("frame", "dimension"), [("surface", 2), ("space", 3), ("EPSG:2263", 2)])
def test_a_saved_calibration_holds_among_other_anchors(frame, dimension):
    request, layout = site(frame, dimension)
    survey = prepare(request)
    moved = np.full(layout.shape, np.nan)
    moved[3] = layout[3] + 7
    terms = {"anchors": moved} | survey.network.stated
    saved = calibration_record(terms, {}, survey.network.ids, survey.frame)
    assert [saved.signal_speed, saved.path_loss.rssi_at_1m] == pytest.approx([SPEED, -30])
    later = prepare(request | {"anchors": request["anchors"][:0:-1], "calibration": saved.model_dump()})
    (found,) = later.frame.geographic(later.network.known["anchors"][[later.network.ids.index("a2")]])
    assert found == pytest.approx(survey.frame.geographic(moved[3:])[0], abs=1e-7)
