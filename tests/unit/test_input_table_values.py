"""Times, other kinds of reading, places, code pages and formulas in tables."""

import datetime
import io
import random
import zipfile

import pytest

from tests.support.inputs import column, links, prepare, read_tables, refusal, said, warnings_of, xlsx

ANCHORS = "id,x,y\nA,0,0\nB,8,0\nC,0,6\n"
PLAIN = "from,to,distance\nA,t,5.25\n"
START = datetime.datetime(2024, 5, 13, 14, 5, 9, 250_000, tzinfo=datetime.UTC)
MOMENTS = [START, START + datetime.timedelta(seconds=0.5)]
UNIX = [moment.timestamp() for moment in MOMENTS]
TICKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def timed(header, cells, separator=";", **settings):
    rows = "".join(f"A;t;5;{cell}\n" for cell in cells)
    return read_tables(f"from;to;range;{header}\n{rows}".replace(";", separator), settings=settings)


def seconds(request):
    return [time and time / TICKS[request.get("time_unit", "s")] for time in column(request, "time")]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%d %H:%M:%S,%f UTC",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%a %b %d %H:%M:%S.%f %Y",
        "%B %d, %Y %I:%M:%S.%f%p",
        "%Y%m%d_%H%M%S.%f",
        "%Y%m%d%H%M%S.%f",
        "%Y-%m-%d_%H-%M-%S.%f",
        "%Y年%m月%d日 %H:%M:%S.%f",
    ],
)
def test_a_date_is_read_in_any_usual_spelling(spelling):
    request = timed("time", [moment.strftime(spelling) for moment in MOMENTS])
    assert (seconds(request), said(request)) == (UNIX, "")


@pytest.mark.parametrize("cell", ["2024-05-13T16:05:09.25+02:00", "13 May 2024 09:05:09.25 GMT-0500"])
def test_a_zone_is_taken_out(cell):
    assert seconds(timed("time", [cell])) == UNIX[:1]


def test_date_and_time_may_have_a_column_each_or_be_a_workbooks_own():
    assert seconds(timed("Time;Date", [moment.strftime("%H:%M:%S.%f;%d.%m.%Y") for moment in MOMENTS])) == UNIX
    naive = [moment.replace(tzinfo=None) for moment in MOMENTS]
    whole = [["from", "to", "range", "date"], *(["A", "t", 5, each] for each in naive)]
    apart = [["from", "to", "range", "date", "time"], *(["A", "t", 5, each.date(), each.time()] for each in naive)]
    assert [seconds(read_tables(xlsx(data=rows))) for rows in (whole, apart)] == [UNIX, UNIX]


@pytest.mark.parametrize(
    ("header", "ticks"),
    [
        ("t", 1),
        ("Time (ms)", 1e3),
        ("timestamp_us", 1e6),
        ("rangingTimestampMillis", 1e3),
        ("%time", 1e9),
        ("millis", 1e3),
        ("Elapsed [min]", 1 / 60),
    ],
)
def test_the_unit_of_a_time_is_taken_from_its_header(header, ticks):
    assert seconds(timed(header, [30 * ticks, 90 * ticks], ",")) == pytest.approx([30, 90])


def test_seconds_and_nanoseconds_may_have_a_column_each():
    assert seconds(timed("header.stamp.sec;header.stamp.nanosec", ["7;500000000"])) == [7.5]


@pytest.mark.parametrize("unit", TICKS)
def test_unix_time_is_known_by_its_size(unit):
    request = timed("timestamp", [f"{time * TICKS[unit]:.2f}" for time in UNIX])
    assert seconds(request) == pytest.approx(UNIX, abs=1e-5)
    assert ("`time_unit`" in said(request)) == (unit != "s")


def test_a_spreadsheets_count_of_days_is_known_by_its_size():
    assert seconds(timed("time", [25569 + time / 86400 for time in UNIX])) == pytest.approx(UNIX, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "cell"), [("date", "45425.75"), ("date;time", "45425;0.75"), ("date;time", "45425;18:00")]
)
def test_date_cells_may_have_been_saved_as_numbers(header, cell):
    assert seconds(timed(header, [cell])) == [START.replace(hour=18, minute=0, second=0, microsecond=0).timestamp()]


def test_a_unit_that_cannot_be_told_is_seconds_with_a_warning_that_names_the_setting():
    unsaid, stated = timed("time", [1000, 1001, 1100, 1200]), timed("time", [1000, 1100], time_unit="ms")
    assert (seconds(unsaid)[0], seconds(stated), said(stated)) == (1000, [1, 1.1], "")
    assert "cannot be told" in said(unsaid)
    assert "`time_unit`" in said(unsaid)


def test_an_order_of_day_and_month_that_cannot_be_told_draws_a_warning_that_names_the_setting():
    day_first, month_first = (
        datetime.datetime(2024, *day, tzinfo=datetime.UTC).timestamp() for day in [(2, 1), (1, 2)]
    )
    unsaid = timed("time", ["01/02/2024 00:00"])
    assert seconds(unsaid) == [day_first]
    assert '`date_order` to "mdy"' in said(unsaid)
    for stated in (timed("time", ["01/02/2024 00:00"], date_order="mdy"), timed("time (mm/dd/yyyy)", ["01/02/2024"])):
        assert (seconds(stated), said(stated)) == ([month_first], "")
    over_midnight = seconds(timed("time", ["01/02/2024 23:59:59", "01/03/2024 00:00:01"]))
    assert over_midnight[1] - over_midnight[0] == 2


def test_times_of_day_run_on_past_midnight_in_any_order():
    request = timed("time", ["00:00:01", "23:59:59.5"])
    assert seconds(request) == [86401, 86399.5]
    assert "midnight" in said(request)


def test_a_table_is_never_refused_for_its_times():
    few, all_ = timed("time", ["1.5", "soon", "2.5"]), timed("time", ["morning", "noon"])
    assert (seconds(few), seconds(all_)) == ([1.5, None, 2.5], [None, None])
    assert "row 3, column 'time': 'soon' is not a time" in said(few)
    assert "the column 'time' was left out" in said(all_)


def test_a_time_does_not_change_how_the_ranges_are_read():
    assert links(read_tables("from;to;range;time\nA;t;1.234;12,5\n")) == [("A", "t", 1.234)]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("from,to,ToF (ns),sigma\nA,t,20,0.5", {"travel_time": 20e-9, "sigma": 0.5e-9}),
        ("from,to,travel_time,std (us)\nA,t,0.02,50", {"travel_time": 0.02, "sigma": 50e-6}),
        ("from,to,RTT (ms)\nA,t,40", {"travel_time": 0.02}),
        ("from,to,reference,difference\nA,t,B,-1.5", {"reference": "B", "difference": -1.5}),
        ("tag,anchor,ref,TDOA (m)\nt,A,B,-1.5", {"reference": "B", "difference": -1.5}),
        ("tag,anchor1,anchor2,tdoa_ns\nt,A,B,5", {"reference": "B", "time_difference": 5e-9}),
        ("from,to,azimuth (rad),sigma\nA,t,3.141592653589793,0.01", {"bearing": 180, "sigma": 0.5729578}),
        ("tag,station,bearing\nt,A,45°30'", {"bearing": 45.5}),
        ("tx,rx,aoa\nt,A,30", {"bearing": 30}),
        (
            "from,to,range,std,bearing,bearing_std,elevation\nA,t,5,0.1,30,2,-10",
            {"distance": 5, "sigma": 0.1, "bearing": 30, "bearing_sigma": 2, "elevation": -10},
        ),
    ],
)
def test_other_readings_come_in_the_requests_units_and_direction(text, row):
    request = read_tables(text, ANCHORS, settings={"signal_speed": 343})
    assert request["measurements"] == [pytest.approx({"from": "A", "to": "t"} | row)]


def test_a_log_that_names_one_end_can_say_that_the_tag_takes_the_bearings():
    def ends(**settings):
        return links(read_tables("beacon,bearing\nA,30\n", ANCHORS, settings=settings))[0][:2]

    assert (ends(), ends(columns={"to": "beacon"})) == (("A", "tag"), ("tag", "A"))


def test_differences_may_come_far_below_ranges_in_one_table():
    text = "from,to,range,reference,difference\n" + "A,t,5,,\n" * 400 + "A,t,,B,-1.5\n"
    assert column(read_tables(text, ANCHORS), "difference")[-1] == -1.5


def test_each_sigma_is_in_the_unit_of_its_own_rows_reading():
    text = "from,to,range (cm),travel time (ms),sigma\nA,t,500,,5\nB,t,,20,1\n"
    assert column(read_tables(text, settings={"signal_speed": 343}), "sigma") == [5, 0.001]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,event,arrival\nt,A,7,1715609109.250000001234\n",
        "receiver;tag;ping;TOA (ns)\nA;t;7;1715609109250000001,234\n",
        "anchor,tag,seq,arrival\nA,t,7,2024-05-13T14:05:09.250000001234Z\n",
        "tag,event,toa A,toa B\nt,7,1715609109.250000001234,\n",
        xlsx(data=[["from", "to", "event", "arrival"], ["t", "A", 7, "1715609109.250000001234"]]),
    ],
    ids=range(5),
)
def test_an_arrival_keeps_every_digit(text):
    rows = read_tables(text, ANCHORS, settings={"signal_speed": 3e8})["measurements"]
    assert rows == [{"from": "t", "to": "A", "event": "7", "arrival": "1715609109.250000001234"}]


def test_a_faulty_column_of_another_kind_is_left_out_beside_ranges_and_refused_alone():
    assert "'bearing' was left out" in said(read_tables("from,to,range,bearing\nA,t,5,north\n"))
    assert "'north' is not an angle" in refusal(read_tables, "from,to,bearing\nA,t,30\nB,t,north\n").detail


def test_columns_that_serve_no_reading_here_are_named_as_ignored():
    request = read_tables("from,to,range,reference,difference,event,angle\nA,t,5,5.1,-0.1,start,30\n")
    assert all(
        name in warnings_of(prepare(request))["ignored_fields"]
        for name in ("reference", "difference", "event", "angle")
    )


@pytest.mark.parametrize(
    ("text", "sigmas"),
    [
        ("id,x,y,sigma\nA,0,0,0.5\nB,1,1,\n", [0.5, None]),
        ("id,x,y,z,std (cm),sigma_z (m)\nA,0,0,0,50,2\n", [[0.5, 0.5, 2]]),
        ("id,x (mm),y (mm),sx,sy\nA,0,0,500,250\n", [[0.5, 0.25]]),
        ("id,lat,lon,accuracy (ft)\nA,52,5,10\n", [3.048]),
        ("id,x,y,sigma\nA,0,0,rough\n", [None]),
    ],
)
def test_an_anchor_may_state_its_sigma(text, sigmas):
    anchors = read_tables(PLAIN, text, settings={"distance_unit": "m"})["anchors"]
    assert [anchor.get("sigma") for anchor in anchors] == sigmas


def test_a_sensor_may_be_said_to_move():
    sensors = read_tables(PLAIN, None, "tag,moving\nt,TRUE\nu,no\nv,\n")["sensors"]
    assert [sensor["moving"] for sensor in sensors] == [True, False, None]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("range (miles)", "mi"),
        ("range_yd", "yd"),
        ("range (in)", "in"),
        ("Range in inches", "in"),
        ("range [NM]", "nmi"),
    ],
)
def test_imperial_and_nautical_units(header, unit):
    assert read_tables(f"from,to,{header}\nA,t,5\n")["distance_unit"] == unit


SPELLINGS = [
    "{h} {d} {minutes:.6f}",
    "{h}{d:03d}° {minutes:.6f}'",
    "{d}°{m:02d}'{s:.4f}\"{h}",
    "{d}º {m}\N{PRIME} {s:.4f}\N{DOUBLE PRIME} {h}",
    "{d} {m} {s:.4f} {h}",
    "{sign}{d}:{m:02d}:{s:07.4f}",
    "{sign}{d}d{m}m{s:.4f}s",
    "{d} deg {m}' {s:.4f}'' {h}",
    "{degrees:.8f}{h}",
    "{d:02d}{minutes:09.6f} {h}",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_degrees_minutes_and_seconds_give_back_the_place(spelling):
    def typed(value, letters):
        size = abs(value)
        minutes = size % 1 * 60
        parts = {"degrees": size, "d": int(size), "minutes": minutes, "m": int(minutes), "s": minutes % 1 * 60}
        return spelling.format(h=letters[value < 0], sign="-" * (value < 0), **parts)

    rng = random.Random(spelling)
    for lat, lon in [(-0.51, 0.26), *((rng.uniform(-89, 89), rng.uniform(-179, 179)) for _ in range(5))]:
        text = f"id;lat;lon\nA;{typed(lat, 'NS')};{typed(lon, 'EW')}\n"
        for saved in (text, text.replace(".", ",")):
            assert read_tables(PLAIN, saved)["anchors"] == [
                pytest.approx({"id": "A", "lat": lat, "lon": lon}, abs=1e-7)
            ]


def test_one_cell_may_hold_a_whole_place():
    anchors = read_tables(PLAIN, "name,coordinates\nA,N 39° 45.000 W 021° 30.000\n".encode("cp1252"))["anchors"]
    assert anchors == [{"id": "A", "lat": 39.75, "lon": -21.5}]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("39 61.5 N", "below 60"),
        ("39.5 30 N", "only the last"),
        ("-39 30 S", "Keep one"),
        ("39D46M27S", "seconds or south"),
    ],
)
def test_an_angle_that_is_wrong_or_unclear_is_refused(cell, cause):
    assert cause in refusal(read_tables, PLAIN, f"id,lat,lon\nA,{cell},5\n").detail


def test_coordinates_stay_in_the_unit_of_their_grid():
    anchors = "id,easting (ft),northing (ft)\nA,984250,200000\n"
    request = read_tables("from,to,range (m)\nA,t,5\n", anchors, settings={"crs": "EPSG:2263"})
    assert request["anchors"][0]["position"] == [984250, 200000]


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "склад"), ("gbk", "仓库"), ("shift_jis", "倉庫"), ("cp1250", "Łódź")]
)
def test_a_named_code_page_is_read_beside_files_in_utf8(encoding, name):
    log, anchors = f"from,to,range\n{name},t,5\n".encode(encoding), f"id,x,y\n{name},0,0\n"
    request = read_tables(log, anchors, settings={"encoding": encoding})
    assert (links(request), request["anchors"][0]["id"]) == ([(name, "t", 5)], name)


def test_a_file_that_is_not_in_the_named_code_page_says_so():
    with pytest.raises(ValueError, match="line 2 is not in ascii"):
        read_tables(PLAIN.replace("A", "склад").encode("cp1251"), settings={"encoding": "ascii"})


def with_results(book, result, on_load):
    """As another program stores a formula. openpyxl itself stores no result, and asks for a calculation on load."""
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v>%s</v>" % result).replace(b"<v/>", b"<v>%s</v>" % result)
            part = part if result else part.replace(b"><f>", b' t="str"><f>')
            target.writestr(name, part if on_load else part.replace(b'fullCalcOnLoad="1"', b""))
    return saved.getvalue()


def test_a_formula_that_was_never_calculated_is_refused_by_its_cell():
    log = xlsx(data=[["from", "to", "range", "sigma"], ["A", "t", 5, "=C2/100"]])
    anchors = xlsx(data=[["id", "x", "y"], ["A", 1, "=B2+3"]])
    for tables, cell in (([log], "D2"), ([PLAIN, with_results(anchors, b"0", on_load=True)], "C2")):
        detail = refusal(read_tables, *tables).detail
        assert f"cell {cell} was never calculated" in detail
        assert "recalculate it and save it" in detail


@pytest.mark.parametrize(("result", "on_load", "sigma"), [(b"0.05", True, 0.05), (b"0", False, 0), (b"", False, None)])
def test_a_formula_that_has_a_result_is_read(result, on_load, sigma):
    log = xlsx(data=[["from", "to", "range", "sigma"], ["A", "t", 5, "=C2/100"]])
    assert column(read_tables(with_results(log, result, on_load)), "sigma") == [sigma]


def test_formulas_outside_the_readings_do_no_harm():
    rows = [["from", "to", "range", "double"], ["A", "t", 5, "=2*C2"], [None, None, "=SUM(C2:C2)"]]
    assert links(read_tables(xlsx(data=rows))) == [("A", "t", 5)]
