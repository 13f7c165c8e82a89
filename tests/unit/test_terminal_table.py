import pytest
from rich.cells import cell_len

from rangefix_service.cli.solve.summary import summary
from rangefix_service.cli.solve.table import table
from tests.support.made_up_results import (
    AWKWARD_IDS,
    calibrated_site,
    drive,
    fleet,
    height_in_doubt,
    named,
    result_of,
    sensor,
    yard,
)


def test_each_status_reads_plainly():
    assert table(yard()[1], "m").splitlines() == [
        "id        status     x (m)  y (m)  radius 95% (m)",
        "cart      ok          40.0   30.0             4.0",
        "lost      unlocated      -      -               -",
        "lost too  unlocated      -      -               -",
        "truck     ambiguous   20.0   10.0            21.0  or at (20.0, -10.0)",
    ]


def test_the_summary_names_what_needs_attention():
    assert summary(yard()[1], "m") == [
        "4 sensors: 1 ok, 1 ambiguous, 2 unlocated. RMS residual 0.05 m, solved in 0.25 s.",
        "1 link set aside: truck to cart.",
        "Warning (weak_anchor_geometry): Add an anchor.",
    ]


def test_ids_cannot_steer_the_terminal_or_break_the_columns():
    _, *rows = table(named(*AWKWARD_IDS)[1], None).split("\n")
    assert len(rows) == len(AWKWARD_IDS)
    assert all(row.isprintable() for row in rows)
    assert len({cell_len(row) for row in rows}) == 1
    assert {"=1+1", "<b>bold</b>", "007"} <= {row.split()[0] for row in rows}


def test_a_long_table_is_cut_but_keeps_the_doubtful_sensors():
    result = result_of(*(sensor(f"s{k}", [k, 0]) for k in range(20, 0, -1)), sensor("z", None, "unlocated"))
    _, *rows, last = table(result, None, most_rows=4).splitlines()
    assert [row.split()[0] for row in rows] == ["z", "s1", "s2", "s3"]
    assert last.startswith("... and 17 more")


def test_degrees_are_as_fine_as_the_radius():
    result = result_of(sensor("t", [1, 2], radius_95=0.12, lat=46.123456789, lon=-11.5))
    assert table(result, "m").splitlines()[1].split() == ["t", "ok", "46.1234568", "-11.5000000", "0.12"]


def test_a_result_with_nothing_located_still_prints():
    assert table(result_of(sensor("t", None, "unlocated")), None).splitlines()[1].split() == ["t", "unlocated", "-"]


def test_a_sensor_whose_height_is_in_doubt_has_its_horizontal_radius():
    assert table(height_in_doubt()[1], None).splitlines() == [
        "id  status        x     y    z  radius 95%  horizontal 95%",
        "t   ambiguous  20.0  15.0  1.0         4.2             1.5  or at (20.0, 15.0, 5.0)",
    ]


def test_the_summary_gives_the_calibration_and_the_adjusted_anchors():
    assert summary(calibrated_site()[1], "m")[1:] == [
        "Range offset: 0.400 ± 0.015 m.",
        "Range scale: 1.02.",
        "Anchor height: 6 m.",
        "Device offsets: B -0.300 ± 0.020 m, A 0.12 m, cart 0.05 m, absent 0.01 m.",
        "1 anchor adjusted: B by 5 m.",
    ]


def test_each_term_of_a_calibration_is_in_its_own_unit():
    calibration = {
        "path_loss": {"rssi_at_1m": -41.234, "exponent": 2.5},
        "signal_speed": 299_702_547,
        "gains_db": {f"d{number}": number for number in range(7)},
        "clock_offsets": {"r1": 2.5e-8, "r2": -4e-9},
        "bearing_offsets": {"r1": -3.21},
        "sigmas": {"path_loss": {"rssi_at_1m": 1.2}, "clock_offsets": {"r1": 1.1e-9}},
    }
    assert summary(result_of(sensor("t", [0, 0]), calibration=calibration), "m")[1:] == [
        "RSSI at 1 m: -41.2 ± 1.2 dBm.",
        "Path-loss exponent: 2.5.",
        "Signal speed: 299,702,547 m/s.",
        "Device gains: d6 6 dB, d5 5 dB, d4 4 dB, d3 3 dB, d2 2 dB and 2 more.",
        "Clock offsets: r1 25.0 ± 1.1 ns, r2 -4 ns.",
        "Bearing offsets: r1 -3.21°.",
    ]


def test_each_track_is_summed_up():
    result = drive()[1]
    assert summary(result, "m")[1] == (
        "Track of cart: duration 20 s, length 40 m, top speed 2 m/s, median radius 0.5 m, largest radius 3 m, "
        "ambiguous at 1 of 5 points."
    )
    assert table(result, "m").endswith("not pinned down; latest point of its track")
    assert summary(fleet(5, 3)[1], "m", most_tracks=2)[3] == "... and 3 more tracks."


@pytest.mark.parametrize(
    ("fields", "reads"),
    [
        ({"kind": "distance", "residual": -3.21}, "range 3.2 m long"),
        ({"kind": "rssi", "residual": -8, "residual_db": 14.2}, "RSSI 14 dB weak"),
        ({"kind": "travel_time", "residual": 0.0021}, "travel time 2.1 ms short"),
        ({"kind": "difference", "residual": 2}, "difference 2 m short"),
        ({"kind": "time_difference", "residual": -3e-6}, "time difference 3 µs long"),
        ({"kind": "arrival", "residual": -4.2e-8}, "arrival 42 ns late"),
        ({"kind": "bearing", "residual": -134.4}, "bearing 134° right"),
        ({"kind": "elevation", "residual": 12}, "elevation 12° low"),
    ],
)
def test_an_outlier_has_its_kind_and_its_own_unit(fields, reads):
    result = result_of(sensor("t", [0, 0]), outliers=[{"from": "A", "to": "t", **fields}])
    assert summary(result, "m")[1].endswith(f" set aside: A to t ({reads}).")
