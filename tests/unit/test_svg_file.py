import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rangefix._outputs.svg_file import map_svg
from rangefix._outputs.svg_symbols import TRACK_COLOURS
from tests.support.made_up_results import (
    AWKWARD_IDS,
    calibrated_site,
    drive,
    fleet,
    mixed_kinds,
    moving,
    named,
    request_of,
    result_of,
    sensor,
    yard,
)

PLAIN_TAGS = {"svg", "title", "rect", "g", "path", "text", "ellipse"}


def drawn(request, result):
    text = map_svg(request, result)
    assert not re.search(r'="[^"]*\b(nan|inf)\b[^"<>]*"', text)
    picture = ElementTree.fromstring(text.encode())
    assert {element.tag.partition("}")[2] for element in picture.iter()} <= PLAIN_TAGS
    return picture


def numbers(text):
    return [float(number) for number in re.findall(r"-?[\d.]+", text)]


def markers(picture):
    return {path[0].text: path for path in picture.iterfind(".//{*}path[{*}title]")}


def pixel(marker):
    return complex(*numbers(marker.get("transform"))[:2])


def texts(picture):
    return [text.text for text in picture.iterfind(".//{*}text")]


def test_the_map_is_to_scale_with_y_upwards_and_a_true_scale_bar():
    picture = drawn(*yard())
    at = {name: pixel(marker) for name, marker in markers(picture).items()}
    scale = (at["B"] - at["A"]).real / 40
    assert at["cart"] - at["A"] == pytest.approx((40 - 30j) * scale, abs=0.2)
    *_, bar, label = picture[-1]
    assert label.text == "10 m"
    assert -numbers(bar.get("d"))[3] == pytest.approx(10 * scale, abs=0.1)

    ellipse = picture.find("{*}svg//{*}ellipse")
    assert float(ellipse.get("rx")) == pytest.approx(2 * math.sqrt(5.991) * scale, rel=0.01)
    assert numbers(ellipse.get("transform")) == [at["cart"].real, at["cart"].imag, -45]


def test_statuses_differ_in_shape_and_the_legend_counts_them():
    picture = drawn(*yard())
    shapes = {name: marker.get("d") for name, marker in markers(picture).items()}
    assert len({shapes["A"], shapes["cart"], shapes["truck"]}) == 3
    assert "lost" not in shapes
    assert {"Not drawn: 2 unlocated sensors", "Set aside as an outlier (1)"} <= set(texts(picture))


def test_a_solid_network_has_three_views_at_one_scale():
    request = request_of(("A", "t", 13), anchors={"A": [0, 0, 0]})
    views = [markers(view) for view in drawn(request, result_of(sensor("t", [3, 4, 12]))).iterfind("{*}svg")]
    offsets = [pixel(view["t"]) - pixel(view["A"]) for view in views]
    scale = offsets[0].real / 3
    assert [offset / scale for offset in offsets] == pytest.approx([3 - 4j, 3 - 12j, 4 - 12j], abs=0.02)


def test_labels_of_nodes_in_one_place_do_not_overprint():
    names = ("first", "second", "third")
    picture = drawn(request_of(*(("A", name, 5) for name in names)), result_of(*(sensor(n, [3, 4]) for n in names)))
    above, below = (float(text.get("y")) for text in picture.iterfind(".//{*}text") if text.text in names)
    assert above < pixel(markers(picture)["third"]).imag < below


def test_ids_stay_text():
    shown = markers(drawn(*named(*AWKWARD_IDS)))
    assert {"=1+1", "<b>bold</b>", "]]>&amp;", "Küche 温度", "\\x1b[31mred", "\\u202eup"} <= shown.keys()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text(min_size=1, max_size=40))
def test_any_id_makes_a_well_formed_picture(name):
    assert len(markers(drawn(*named("tag " + name)))) == 4


@pytest.mark.parametrize(
    ("anchors", "position", "shown"),
    [
        ({}, None, 0),
        ({"A": [5, 5]}, [5, 5], 2),
        ({"A": [0, 0]}, [1e-12, 0], 2),
        ({"A": [5e6, 5e6]}, [5e6, 1e14], 2),
    ],
    ids=["nothing", "one point", "tiny", "vast"],
)
def test_a_map_of_any_extent_can_be_drawn(anchors, position, shown):
    sensors = [sensor("t", position, "ok" if position else "unlocated")]
    sensors += [] if anchors else [sensor("A", None, "unlocated")]
    assert len(markers(drawn(request_of(("A", "t", 1), anchors=anchors), result_of(*sensors)))) == shown


def strokes(picture, colour):
    """For each path of this colour on the plan, its points in the coordinates of the map."""
    at = {name: pixel(marker) for name, marker in markers(picture).items()}
    scale = (at["A"] - at["C"]).imag / 30
    paths = [
        numbers(path.get("d")) for path in picture.iterfind(f"{{*}}svg/{{*}}path[@stroke='{colour}'][@fill='none']")
    ]
    return [
        [((complex(x, y) - at["A"]) / scale).conjugate() for x, y in zip(path[::2], path[1::2], strict=True)]
        for path in paths
    ]


def test_an_adjusted_anchor_is_drawn_where_it_is_and_where_it_was_said_to_be():
    picture = drawn(*calibrated_site())
    assert strokes(picture, "#1c2733") == [pytest.approx([40, 37 + 4j], abs=0.02)]
    assert markers(picture)["B, as stated"].get("fill") != markers(picture)["B"].get("fill")
    assert "Where it was said to be (1)" in texts(picture)


def test_a_track_is_a_line_that_changes_where_it_is_ambiguous():
    picture = drawn(*drive())
    assert strokes(picture, TRACK_COLOURS[0]) == [pytest.approx([15j, 30 + 15j], abs=0.02)]
    assert strokes(picture, "#8b3fd1") == [pytest.approx([30 + 15j, 40 + 15j], abs=0.02)]
    assert strokes(picture, "#c3ccd6") == strokes(picture, "#d1323c") == [], "no link is drawn to the latest point"


def test_circles_along_a_track_show_where_its_radius_grows():
    circles = drawn(*drive()).iterfind("{*}svg//{*}ellipse")
    radii = {numbers(circle.get("transform"))[0]: float(circle.get("rx")) for circle in circles}
    assert max(radii, key=radii.get) == pytest.approx(500, abs=15)
    assert max(radii.values()) / min(radii.values()) == pytest.approx(3 / 0.5, rel=0.06)
    assert max(radii) < 710, "there are none where it is ambiguous"


@pytest.mark.parametrize("points", [[[5, 5]], [[5, 5], [-300, 900], [5, 6]]], ids=["one point", "far afield"])
def test_the_whole_of_a_track_is_in_the_picture(points):
    entry, track = moving("cart", list(range(len(points))), points, [1] * len(points))
    plan = drawn(drive()[0], result_of(entry, tracks=[track])).find("{*}svg")
    figures = [numbers(path.get("d")) for path in plan.iterfind(f"{{*}}path[@stroke='{TRACK_COLOURS[0]}']")]
    assert len(figures) == (len(points) > 1)
    assert all(0 < y < float(plan.get("height")) for path in figures for y in path[1::2])


def test_long_tracks_are_thinned():
    assert 5000 < sum(map(len, strokes(drawn(*fleet(1, 100_000)), TRACK_COLOURS[0]))) <= 50_002


def test_a_bearing_is_an_arrow_and_arrivals_are_dotted_links():
    picture = drawn(*mixed_kinds())
    [rays] = strokes(picture, "#5fa8bd")
    assert rays[:4] == pytest.approx([0, 23 + 23j, 40, 17 + 23j], abs=0.02)
    assert {"Bearing (2)", "Bearing set aside (1)", "Arrival or difference (2)"} <= set(texts(picture))
