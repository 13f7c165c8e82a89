"""Wide tables, logs that name one end or carry their anchors, and headers as tools write them."""

import json
import re

import pytest

from rangefix import InvalidRequestError
from tests.support.inputs import column, links, read_tables, refusal, said, xlsx

ANCHORS = "id,x,y\nA,0,0\nB,8,0\nC,0,6\n"
NUMBERED = "id,x,y\n1,0,0\n2,8,0\n3,0,6\n"
P, Q = "5.5,6.5,3.5", "7.25,2.25,9.25"


def ranges(anchors="ABC", sensors="pq"):
    rows = zip(sensors, (P, Q), strict=False)
    return [(a, name, float(d)) for name, row in rows for a, d in zip(anchors, row.split(","), strict=True)]


WIDE = {
    "ids": f"point,A,B,C\np,{P}\nq,{Q}\n",
    "an empty corner": f",A,B,C\np,{P}\nq,{Q}\n",
    "no corner": f"A B C\np {P}\nq {Q}\n".replace(",", " "),
    "an unknown word for the ids": f"Messpunkt,A,B,C\np,{P}\nq,{Q}\n",
    "ids last": f"A,B,C,tag\n{P},p\n{Q},q\n",
    "small letters": f"point,a,b,c\np,{P}\nq,{Q}\n",
    "a word before": f"point,range_A,Distance to B,distC\np,{P}\nq,{Q}\n",
    "a word after": f"point,A range,B_dist,C.distance\np,{P}\nq,{Q}\n",
    "a role": f"point,Anchor A,anchor_B,AP C\np,{P}\nq,{Q}\n",
    "an index and the truth": f",tag,x,y,A,B,C,true_A\n0,p,1,2,{P},5.4\n1,q,3,4,{Q},7.2\n",
    "a title and empty rows": f"Ranges to anchor A and B\n\npoint,A,B,C\n,,,\np,{P}\n\nq,{Q}\n",
    "a decimal comma": f"point,A,B,C\np,{P}\nq,{Q}\n".replace(",", ";").replace(".", ","),
    "a column that a list would have": f"tag,A,B,C,rssi\np,{P},-70\nq,{Q},-71\n",
    "xlsx": xlsx(data=[["Hall"], ["point", *"ABC"], ["p", 5.5, 6.5, 3.5], ["q", 7.25, 2.25, 9.25]]),
}


@pytest.mark.parametrize("layout", WIDE)
def test_a_wide_table_gives_a_reading_for_each_cell(layout):
    request = read_tables(WIDE[layout], ANCHORS)
    assert links(request) == ranges()
    assert "wide table" in said(request)


def test_columns_that_name_no_anchor_are_named_in_a_warning():
    assert "left out: 'x', 'y', 'true_A'" in said(read_tables(WIDE["an index and the truth"], ANCHORS))


def test_a_header_that_is_an_anchors_id_is_that_anchor():
    anchors = "id,x,y\nx,0,0\ntime,8,0\nrange,0,6\n"
    assert links(read_tables(f"point,x,time,range\np,{P}\nq,{Q}\n", anchors)) == ranges(["x", "time", "range"])


def test_a_list_is_still_a_list_among_anchors_named_like_its_headers():
    assert links(read_tables("a,b,distance\nA,t,5.5\nB,t,6.5\n", ANCHORS)) == [("A", "t", 5.5), ("B", "t", 6.5)]


@pytest.mark.parametrize(
    "header", ["1,2,3", "d1,d2,d3", "anchor1,anchor2,anchor3", "A1,A2,A3", "range[1],range[2],range[3]"]
)
def test_numbered_anchors_are_found_under_any_prefix(header):
    assert links(read_tables(f"tag,{header}\np,{P}\nq,{Q}\n", NUMBERED)) == ranges("123")


def test_columns_are_matched_to_anchors_by_number_only_if_the_numbers_are_the_same():
    anchors = NUMBERED.replace("\n1", "\nUWB1").replace("\n2", "\nUWB2").replace("\n3", "\nUWB3")
    request = read_tables(f"tag,d1,d2,d3\np,{P}\nq,{Q}\n", anchors)
    assert links(request) == ranges(["UWB1", "UWB2", "UWB3"])
    assert "matched by their numbers" in said(request)
    assert "found no header" in refusal(read_tables, f"tag,d0,d1,d2\np,{P}\nq,{Q}\n", anchors).detail


def test_rows_with_no_id_are_named_by_their_line_unless_they_have_a_time():
    assert links(read_tables(f"A,B,C\n{P}\n\n{Q}\n", ANCHORS)) == ranges(sensors=["row 2", "row 4"])
    assert links(read_tables(f",A,B,C\n0,{P}\n1,{Q}\n", ANCHORS)) == ranges(sensors=["row 2", "row 3"])
    timed = read_tables(f"id,time,A,B,C\n1,0.5,{P}\n2,1.5,{Q}\n", ANCHORS)
    assert (links(timed), column(timed, "time")) == (ranges(sensors=["tag", "tag"]), [0.5] * 3 + [1.5] * 3)


def test_tags_that_are_numbered_as_the_anchors_are_kept_apart():
    assert links(read_tables(f"tag,1,2,3\n1,{P}\n2,{Q}\n", NUMBERED)) == ranges("123", ["tag 1", "tag 2"])
    listed = read_tables("tag,anchor,range\n1,1,5.5\n1,2,6.5\n1,3,3.5\n", NUMBERED)
    assert [(anchor, tag, value) for tag, anchor, value in links(listed)] == ranges("123", ["tag 1"])


def test_a_tag_that_misses_the_anchor_of_its_number_is_still_a_tag():
    assert links(read_tables("tag,d1,d2,d3\n1,,6.5,3.5\n", NUMBERED)) == ranges("123", ["tag 1"])[1:]


def test_numbered_ends_of_a_list_are_not_columns_for_numbered_anchors():
    request = read_tables("tag,anchor1,anchor2,tdoa (m)\n7,1,2,0.5\n7,3,2,1.5\n", NUMBERED)
    assert (column(request, "from"), column(request, "reference")) == (["1", "3"], ["2", "2"])
    assert links(read_tables(f"tag,anchor1,anchor2,anchor3,rssi\np,{P},-70\n", NUMBERED)) == ranges("123", "p")


def test_a_row_for_an_anchor_gives_ranges_between_anchors():
    assert links(read_tables(f"node,A,B,C\nA,0,8,6\np,{P}\n", ANCHORS)) == [
        ("B", "A", 8),
        ("C", "A", 6),
        *ranges(sensors="p"),
    ]


def test_anchors_may_run_down_the_side():
    found = links(read_tables("anchor,p,q\nA,5.5,7.25\nB,6.5,2.25\nC,3.5,9.25\n", ANCHORS))
    assert sorted((anchor, sensor, value) for sensor, anchor, value in found) == sorted(ranges())


@pytest.mark.parametrize("nodes", [["c1", "c2", "c3"], ["d1", "d2", "d3"], list("ABC"), ["0CA8", "111C", "1150"]])
def test_a_wide_table_needs_no_anchors(nodes):
    assert links(read_tables(f"no,point,{','.join(nodes)},battery\n1,p,{P},3.3\n2,q,{Q},3.1\n")) == ranges(nodes)


def test_each_anchor_may_have_a_range_a_sigma_and_a_signal_strength_in_units_of_their_own():
    text = "tag,A RTT(mm),A RSS(dBm),A std (cm),B RTT(m),B RSS(dBm)\np,5500,-60,5,,-70\nq,,,,2.25,\n"
    request = read_tables(text, ANCHORS, settings={"path_loss": {"rssi_at_1m": -40, "exponent": 2}})
    assert links(request) == [("A", "p", 5500), ("B", "p", None), ("B", "q", 2250)]
    assert (column(request, "rssi"), column(request, "sigma")) == ([-60, -70, None], [50, None, None])
    assert request["distance_unit"] == "mm"


def test_bare_columns_of_negative_values_are_signal_strengths_and_stand_ins_are_no_readings():
    request = read_tables("point,A,B,C\np,-60,100,-72\nq,100,100,100\n", ANCHORS, settings={"no_reading": [100]})
    assert [(row["from"], row["to"], row["rssi"]) for row in request["measurements"]] == [
        ("A", "p", -60),
        ("C", "p", -72),
        ("A", "q", None),  # so that the result still lists q
    ]
    assert "taken as signal strengths" in said(request)


def test_words_may_stand_for_no_reading():
    request = read_tables("from,to,range\nA,t,lost\nB,t,5\n", settings={"no_reading": ["Lost", 65535]})
    assert (column(request, "distance"), request["no_reading"]) == ([None, 5], [65535])


def test_slots_may_name_their_anchor_on_each_row():
    text = "tag,anchor1,range1,anchor2,range2\np,A,5.5,B,6.5\np,C,3.5,,\n"
    assert links(read_tables(text, ANCHORS)) == ranges(sensors="p")


@pytest.mark.parametrize(
    "text",
    [
        ",name,p,q,r\n0,p,0,3,4\n1,q,3,0,5\n2,r,4,5,0\n",
        "x,y,node,p,q,r\n0,0,p,0,3,4\n3,0,q,3,0,5\n0,4,r,4,5,0\n",
        "p,q,r,Punkt\n0,3,4,p\n3,0,5,q\n4,5,0,r\n",
        "id,true x,true y,p,q,r\np,0,0,0,3,4\nq,3,0,3,0,5\nr,0,4,4,5,0\n",
    ],
)
def test_a_matrix_may_have_other_columns_and_its_ids_anywhere(text):
    assert links(read_tables(text)) == [("p", "q", 3), ("p", "r", 4), ("q", "r", 5)]


def test_the_ids_of_a_matrix_are_not_taken_from_an_index_with_the_same_numbers():
    assert links(read_tables("no,id,1,2,3\n1,3,4,5,0\n2,1,0,3,4\n3,2,3,0,5\n")) == [
        ("3", "1", 4),
        ("3", "2", 5),
        ("1", "2", 3),
    ]


@pytest.mark.parametrize("sensor", ["t", "tag1", "x"])
def test_a_matrix_among_known_anchors_is_still_a_matrix(sensor):
    text = f"id,A,B,C,{sensor}\nA,0,8,6,5\nB,8,0,,7\nC,6,,0,\n{sensor},5,7,,0\n"
    found = links(read_tables(text, ANCHORS.replace("x,y", "Rechts,y"), settings={"columns": {"x": "Rechts"}}))
    assert found == [("A", "B", 8), ("A", "C", 6), ("A", sensor, 5), ("B", sensor, 7)]


def test_anchors_need_no_rows_in_a_matrix():
    found = links(read_tables(",A,B,p,q\np,5,6,0,2\nq,7,8,2,0\n", ANCHORS))
    assert sorted(found) == [("p", "A", 5), ("p", "B", 6), ("p", "q", 2), ("q", "A", 7), ("q", "B", 8)]


ONE_END = {
    "plain": "anchor,range\nA,5.5\nB,6.5\nC,3.5\n",
    "a row index": "id,anchor,range\n1,A,5.5\n2,B,6.5\n3,C,3.5\n",
    "an id and a name": "mac,name,range\n0a:01,A,5.5\n0a:02,B,6.5\n0a:03,C,3.5\n",
    "an unknown word": "Bake,Abstand\nA,5.5\nB,6.5\nC,3.5\n",
    "Android": "macAddress,status,distanceMm,numAttemptedMeasurements\nA,0,5.5,8\nB,0,6.5,8\nC,0,3.5,8\n",
    "WifiRttScan": "#<True Range(m)>,<Est. Range(m)>,<Burst#>,<AP-MAC>\n1, 5.5, 8, A\n1, 6.5, 8, B\n1, 3.5, 8, C\n",
    "ROS": "field.header.seq,field.anchor_id,field.range,field.max_range\n7,A,5.5,99\n8,B,6.5,99\n9,C,3.5,99\n",
    "PlotJuggler": "/uwb/data/id,/uwb/data/distance\nA,5.5\nB,6.5\nC,3.5\n",
    "a true value in brackets": "anchor,distance (true),distance (measured)\nA,5,5.5\nB,6,6.5\nC,3,3.5\n",
}


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize("log", ONE_END)
def test_a_log_that_names_one_end_is_of_one_tag(log, case):
    header, _, rows = ONE_END[log].partition("\n")
    request = read_tables(f"{case(header)}\n{rows}", ANCHORS)
    assert links(request) == ranges(sensors=["tag"])
    assert "one sensor, 'tag'" in said(request)


@pytest.mark.parametrize(
    ("text", "ids", "sensor"),
    [
        ("id,x,y,range\nA,0,0,5.5\nB,8,0,6.5\nC,0,6,3.5\nA,0,0,5.5\n", "ABC", "tag"),
        (
            "anchor,tag,anchor_x,anchor_y,tag_x,tag_y,range\nA,p,0,0,1,1,5.5\nB,p,8,0,1,1,6.5\nC,p,0,6,1,1,3.5\n",
            "ABC",
            "p",
        ),
        ("from,to,x,y,range\nA,p,0,0,5.5\nB,p,8,0,6.5\nC,p,0,6,3.5\n", "ABC", "p"),
        ("x,y,range\n0,0,5.5\n8,0,6.5\n0,6,3.5\n", ["anchor 1", "anchor 2", "anchor 3"], "tag"),
        ("x1,y1,d1,x2,y2,d2,x3,y3,d3\n0,0,5.5,8,0,6.5,0,6,3.5\n", "123", "row 2"),
    ],
)
def test_a_log_may_carry_its_anchors_coordinates(text, ids, sensor):
    request = read_tables(text)
    assert links(request)[:3] == ranges(ids, [sensor])
    assert request["anchors"] == [
        {"id": name, "position": at} for name, at in zip(ids, [[0, 0], [8, 0], [0, 6]], strict=True)
    ]
    assert "coordinates" in said(request)


@pytest.mark.parametrize(
    "text",
    [
        "anchor,tag,x,y,range\nA,p,1,1,5\nB,p,1,1,6\nA,q,2,2,7\nB,q,2,2,8\n",
        "from,to,x,y,range\np,q,0,0,3\nq,r,3,0,5\nr,p,0,4,4\n",
        "from,to,x,y,range\nA,p,near,far,3\n",
        "from,to,lat,lon,range\nA,p,520,5,3\nB,p,521,5,3\n",
    ],
)
def test_true_coordinates_are_not_anchors(text):
    assert "anchors" not in read_tables(text)


@pytest.mark.parametrize("separator", ["\t", ", ", "; "])
def test_spaces_in_headers_do_not_split_them(separator):
    text = "Device,AP MAC Address,Distance (mm)\np,A,5.5\np,B,6.5\n".replace(",", separator)
    assert links(read_tables(text)) == [("p", "A", 5.5), ("p", "B", 6.5)]


def test_rows_of_data_are_not_taken_for_a_matrix():
    text = "status,anchor,range,tries,channel\nok,A,5.5,8,1\n8,B,6.5,8,1\n1,C,3.5,8,1\n"
    assert links(read_tables(text, ANCHORS)) == ranges(sensors=["tag"])


def test_a_table_of_anchors_counts_in_place_of_the_logs_coordinates():
    assert read_tables("id,x,y,range\nA,1,1,5.5\nB,2,2,6.5\n", ANCHORS)["anchors"][0]["position"] == [0, 0]


@pytest.mark.parametrize(
    ("text", "anchors", "cause"),
    [
        ("id,x,y,range\nA,0,0,5\nB,8,0,6\nA,0,1,5\n", None, "row 4, column 'x': 'A' is not where row 2 has it"),
        ("tag,range\np,5\nq,6\n", ANCHORS, "names only one end"),
        ("from,Ziel,range\nA,p,5\n", ANCHORS, '{"from": "from", "to": "Ziel"}'),
        ("anchor,true range\nA,5\nB,6\n", ANCHORS, "found no header"),
        ("1,2,5.5\n1,3,4.5\n", NUMBERED, "found no header"),
        ("anchor,foo,bar,baz\nA,1,2,3\nA,1,2,3\nB,1,2,3\n", None, "found no header"),
        (f"point,A,B,C\np,{P}\nTotal,{P}\n", ANCHORS, "row 3: 'Total' looks like a total"),
        (f"time,A,B,C\n1,{P}\nMean,{P}\n", ANCHORS, "row 3: 'Mean' looks like a total"),
        ("point,A,B,A range\np,1,2,3\n", ANCHORS, "'A' has two columns"),
        ("point,A (m),B\np,1,2\n", ANCHORS, "column 'B': it has no unit"),
        ("point,A,B,C\np,1,2,3\nq,1,far,3\n", ANCHORS, "row 3, column 'B': 'far' is not a number"),
    ],
)
def test_a_refusal_names_the_cause(text, anchors, cause):
    assert cause in refusal(read_tables, text, anchors).detail


@pytest.mark.parametrize(
    "text",
    [
        "SensorId,TagId,NodeId,range\nbase,p,A,5.5\nbase,p,B,6.5\nbase,p,C,3.5\n",
        "anchor,tag,distance,range\nA,p,5.5,1\nB,p,6.5,1\nC,p,3.5,1\n",
        "Bake,Ding,Weite\nA,p,5.5\nB,p,6.5\nC,p,3.5\n",
        "Bäke,Ding,Weite\nA,p,5.5\nB,p,6.5\nC,p,3.5\n".encode("cp1252"),
    ],
)
def test_the_setting_that_a_refusal_shows_can_be_pasted(text):
    anchors = ANCHORS if "NodeId" in str(text) else None
    with pytest.raises(InvalidRequestError) as raised:
        read_tables(text, anchors)
    pasted = json.loads("{" + re.search(r'"columns": \{.*\}', str(raised.value))[0] + "}")
    assert pasted["columns"] == raised.value.suggested
    assert set(pasted["columns"].values()) <= set(raised.value.headers)
    assert links(read_tables(text, anchors, settings=pasted)) == ranges(sensors="p")


def test_columns_names_headers_in_any_table_and_can_rule_one_out():
    columns = {"distance": "weite", "sigma": None, "id": "Bake", "x": "Rechts", "y": "Hoch"}
    request = read_tables(
        "from,to,Weite (cm),sd\nA,p,550,-1\n", "Bake,Rechts,Hoch\nA,1,2\n", settings={"columns": columns}
    )
    assert request["measurements"] == [{"from": "A", "to": "p", "distance": 550, "sd": None}]
    assert (request["distance_unit"], request["anchors"]) == ("cm", [{"id": "A", "position": [1, 2]}])
    assert said(request) == ""


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"columns": {"distance": "Weite"}}, "no table that takes it has one column named 'Weite'"),
        ({"columns": {"length": "range"}}, "the keys are from, to"),
        ({"columns": ["range"]}, "not an object"),
        ({"encoding": "rot13"}, "not a known code page"),
        ({"date_order": "american"}, "not one of dmy, mdy, ymd"),
    ],
)
def test_a_setting_that_cannot_be_used_is_ignored_with_its_reason(settings, cause):
    request = read_tables("from,to,range\nA,p,5\n", settings=settings)
    assert links(request) == [("A", "p", 5)]
    assert cause in said(request)


def test_a_refusal_says_that_a_named_header_is_missing():
    with pytest.raises(InvalidRequestError, match="one column named 'Wiete'"):
        read_tables("from,to,Weite\nA,p,5\n", settings={"columns": {"distance": "Wiete"}})


def test_a_usual_header_counts_before_one_that_a_tool_might_write():
    request = read_tables("from,to,length,Est. Range,range_in,AP MAC,std_deg\nA,p,5,x,6,y,z\n")
    assert (links(request), request.get("distance_unit")) == ([("A", "p", 5)], None)
