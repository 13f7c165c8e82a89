from rich.cells import cell_len

from rangefix_service.cli.solve.table import summary, table
from tests.support.made_up_results import AWKWARD_IDS, named, result_of, sensor, yard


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
