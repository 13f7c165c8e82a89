import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rangefix._outputs.csv_file import positions_csv, tracks_csv
from tests.support.made_up_results import AWKWARD_IDS, drive, height_in_doubt, moving, result_of, sensor, yard


def read(result, write=positions_csv, **dialect):
    return list(csv.reader(io.StringIO(write(result).removeprefix("\ufeff"), newline=""), **dialect))


def test_each_status_has_its_row():
    assert read(yard()[1])[:4] == [
        ["id", "status", "x", "y", "radius_95", "alternatives"],
        ["cart", "ok", "40.0", "30.0", "4.0", ""],
        ["truck", "ambiguous", "20.0", "10.0", "21.0", "[[20.0, -10.0]]"],
        ["lost", "unlocated", "", "", "", ""],
    ]


def test_geographic_columns_appear_even_if_the_first_sensor_is_unlocated():
    rows = read(result_of(sensor("a", None, "unlocated"), sensor("b", [1, -2, 3], lat=46.5, lon=-11.25, alt=0)))
    assert rows[0] == ["id", "status", "x", "y", "z", "lat", "lon", "alt", "radius_95", "alternatives"]
    assert rows[1][2:] == [""] * 8
    assert rows[2][2:8] == ["1.0", "-2.0", "3.0", "46.5", "-11.25", "0.0"]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\r=1", "\uff1d1", "'quoted"])
def test_an_id_that_a_spreadsheet_would_run_gets_an_apostrophe(name):
    assert read(result_of(sensor(name, [0, 0])))[1][0] == "'" + name


def test_no_formula_appears_where_a_spreadsheet_splits_at_semicolons():
    assert len(read(result_of(sensor("a;=1+1", [0, 0])), delimiter=";")[1]) == 1


def test_only_text_beyond_ascii_gets_a_byte_order_mark():
    assert positions_csv(result_of(sensor("Küche", [0, 0]))).startswith("\ufeffid,")
    assert positions_csv(result_of(sensor("kitchen", [0, 0]))).startswith("id,")


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text(min_size=1) | st.text("='\" \n,;a", min_size=1), st.floats(allow_nan=False, allow_infinity=False))
def test_any_id_and_coordinate_can_be_read_back_exactly(name, x):
    _, row = read(result_of(sensor(name, [x, 0])))
    assert (row[0].removeprefix("'"), float(row[2])) == (name, x)


def test_new_columns_come_after_the_released_ones():
    header, row = read(height_in_doubt()[1])
    assert (header[5:], row[-1]) == (["radius_95", "alternatives", "horizontal_radius_95"], "1.5")
    header, cart, post = read(result_of(*drive()[1].positions, sensor("post", [1, 2])))
    assert (header[5:], cart[6:], post[6:]) == (["alternatives", "time", "vx", "vy"], ["120.0", "2.0", "0.0"], [""] * 3)


def test_a_track_has_a_row_for_each_point():
    header, first, *_, last = rows = read(drive()[1], tracks_csv)
    assert (header, len(rows)) == (["id", "time", "x", "y", "radius_95", "vx", "vy"], 6)
    assert first == ["cart", "100.0", "0.0", "15.0", "0.5", "2.0", "0.0"]
    assert last == ["cart", "120.0", "40.0", "15.0", "", "2.0", "0.0"]


def test_with_no_tracks_there_is_only_the_header():
    assert tracks_csv(yard()[1]) == "id,time,x,y,radius_95,vx,vy\r\n"


@pytest.mark.parametrize("name", [*AWKWARD_IDS, "null", "],["])
def test_a_track_can_be_read_back_exactly(name):
    times, points = [1800000000.123456, 1800000001.1], [[1e-9, 0.1 + 0.2, -3], [1e17, 5, 6]]
    entry, track = moving(name, times, points, [0.25, 1], lat=[46.5, 46.6], lon=[11, 12], alt=[200, 201])
    header, *rows = read(result_of(entry, tracks=[track]), tracks_csv)
    assert header == ["id", "time", "x", "y", "z", "lat", "lon", "alt", "radius_95", "vx", "vy", "vz"]
    assert [row[0] for row in rows] == ["'" + name if name == "=1+1" else name] * 2
    assert list(map(float, rows[0][1:])) == [times[0], *points[0], 46.5, 11, 200, 0.25, *track.velocity[0]]
