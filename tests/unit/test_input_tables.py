import datetime
import gzip
import json

import pytest

from tests.support.inputs import EXAMPLES, links, prepare, read_tables, refusal, warnings_of, xlsx

PLAIN = "from,to,distance\nA,t,5.25\nB,t,7.5\n"
LINKS = [("A", "t", 5.25), ("B", "t", 7.5)]
HEADER = ["from", "to", "distance"]
ROWS = [HEADER, *LINKS]

SAVED_AS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "gzip": gzip.compress(PLAIN.encode()),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "doubled returns": PLAIN.replace("\n", "\r\r\n"),
    "DOS end mark": PLAIN + "\x1a",
    "decimal comma": "From;To;Distance\nA;t;5,25\nB;t;7,5",
    "quoted decimal comma": 'from,to,distance\nA,t,"5,25"\nB,t,"7,5"',
    "separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "aligned": "from  to  distance\n   A   t      5.25\n   B   t       7.5\n",
    "NumPy header": "# from to distance\nA t 5.25\nB t 7.5\n",
    "Markdown": "| from | to | distance |\n|---|:-:|--:|\n| A | t | 5.25 |\n| B | t | 7.5 |\n",
    "title and blank rows": "Survey; hall 2, east\n\n,,\n" + PLAIN.replace("\nB", "\n,,\nB"),
    "comment": PLAIN + "# end of log\n",
    "joined files": "from,to,distance\nA,t,5.25\nfrom,to,distance\nB,t,7.5\n",
    "trailing separator": PLAIN.replace("5\n", "5,\n"),
    "row of dashes": PLAIN.replace("\nA", "\n,,-\nA"),
    "other names": "Range,Target ID,Source Node\n5.25,t,A\n7.5,t,B\n",
    "anchor and tag": "anchorId,tagId,dist\nA,t,5.25\nB,t,7.5\n",
    "numbered ends": "sensor_2,sensor_1,dist\nt,A,5.25\nt,B,7.5\n",
    "letters for ends": "id,i,j,distance\n1,A,t,5.25\n2,B,t,7.5\n",
    "letters beside clear names": "a,b,anchor,tag,distance\n1,2,A,t,5.25\n1,2,B,t,7.5\n",
    "row numbers": "id,anchor,tag,dist\n1,A,t,5.25\n2,B,t,7.5\n",
    "data frame index": ",from,to,distance\n0,A,t,5.25\n1,B,t,7.5\n",
    "note of two lines": 'from,to,distance,note\nA,t,5.25,"by the\ndoor"\nB,t,7.5,\n',
    "legacy bytes in a note": "from,to,distance,note\nA,t,5.25,люд\nB,t,7.5,\n".encode("cp1251"),
    "full-width digits": PLAIN.replace("7", "\N{FULLWIDTH DIGIT SEVEN}"),
    "xlsx": xlsx(data=ROWS),
    "xlsx with an offset": xlsx(data=[["Survey"], [], *([None, *row] for row in ROWS)]),
    "xlsx with notes first": xlsx(notes=[["Taken on Monday"]], data=ROWS),
    "xlsx with a named sheet": xlsx(old=[HEADER, ["A", "t", 1]], Measurements=ROWS),
    "xlsx with numbers as text": xlsx(data=[HEADER, ["A", "t", "5,25"], ["B", "t", "7,5"]]),
}


@pytest.mark.parametrize("saved", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(saved):
    assert links(read_tables(SAVED_AS[saved])) == LINKS


def test_the_example_tables_are_the_example_request():
    tables = ((EXAMPLES / name).read_bytes() for name in ("measurements.csv", "anchors.csv"))
    assert read_tables(*tables) == json.loads((EXAMPLES / "request.json").read_text())


@pytest.mark.parametrize("name", ["007", "1E5", "1.10", "0x1F", "NA", "null", "TRUE", "#3", "-1", "1-2", "倉庫"])
def test_ids_stay_as_typed(name):
    assert links(read_tables(f"from,to,distance\n{name},t,5\n")) == [(name, "t", 5)]
    assert links(read_tables(xlsx(data=[HEADER, [name, "t", 5]]))) == [(name, "t", 5)]


def test_ids_that_a_spreadsheet_dressed_up_are_recovered():
    assert links(read_tables('from,to,distance\n="007",t,5\n')) == [("007", "t", 5)]
    assert links(read_tables(xlsx({"A2": "000"}, data=[HEADER, [7, 8.0, 5]]))) == [("007", "8", 5)]


def test_western_accents_are_read_from_a_windows_file():
    assert links(read_tables("from,to,distance\nBüro,t,5\n".encode("cp1252"))) == [("Büro", "t", 5)]


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        ("\t", ["8.246", "10.512"], [8.246, 10.512]),
        (";", ["8,246", "10,512"], [8.246, 10.512]),
        (";", ["1.234", "1.234,5"], [1234, 1234.5]),
        ("\t", ["1,234", "1,234.5"], [1234, 1234.5]),
        ("\t", ["1,234", "2,5"], [1.234, 2.5]),
        (";", ["1 234,5", "1'234"], [1234.5, 1234]),
        (",", ["1.5E+01", "n/a"], [15, None]),
    ],
)
def test_other_numbers_settle_what_a_mark_means(separator, cells, values):
    text = "\n".join(separator.join(row) for row in [HEADER, *(["A", "t", cell] for cell in cells)])
    assert [distance for _, _, distance in links(read_tables(text))] == values


@pytest.mark.parametrize(
    "text",
    [
        "from,to,distance (mm),sigma (cm)\nA,t,5250,5\n",
        "from,to,range_mm,std_cm\nA,t,5250,5\n",
        "from,to,distanceMm,sigma [m]\nA,t,5250,0.05\n",
        "from,to,Distance in millimetres,sigma\nA,t,5250,50\n",
        "from,to,distance,sigma\n,,mm,cm\nA,t,5250,5\n",
        "from,to,distance,sigma,unit\nA,t,5250,50,mm\n",
        "from,to,distance,sigma\nA,t,5250 mm,5cm\n",
    ],
)
def test_a_unit_is_taken_from_wherever_the_table_states_it(text):
    network = prepare(read_tables(text)).network
    assert [*network.readings["distance"].values, *network.readings["distance"].sigmas] == pytest.approx([5.25, 0.05])


def test_coordinates_become_metres_only_if_the_distances_have_a_unit():
    anchors = "id,x (cm),y (cm)\nA,150,0\n"
    assert read_tables(PLAIN, anchors)["anchors"][0]["position"] == [150, 0]
    assert read_tables(PLAIN, anchors, settings={"distance_unit": "ft"})["anchors"][0]["position"] == [1.5, 0]


@pytest.mark.parametrize(
    ("text", "anchor"),
    [
        ("node\tx\ty\tz\nA\t1\t2\t3\n", {"position": [1, 2, 3]}),
        ("Name;Northing;Easting\nA;2;1\n", {"position": [1, 2]}),
        ("id,name,x,y\n1,A,1,2\n", {"position": [1, 2]}),
        ("id,Longitude,Latitude,Elevation (ft)\nA,5.1,52.2,10\n", {"lat": 52.2, "lon": 5.1, "alt": 3.048}),
        ("id,lat,lon\nA,52.2\N{DEGREE SIGN},-5.1\N{DEGREE SIGN}\n", {"lat": 52.2, "lon": -5.1}),
    ],
)
def test_anchor_columns(text, anchor):
    assert read_tables(PLAIN, text)["anchors"] == [{"id": "A"} | anchor]


def test_a_sensor_table_gives_heights_and_guesses():
    request = read_tables(PLAIN, "id,x,y,z\nA,0,0,3\n", "id,height,x,y\nt,1.2,3,4\nu,,,\n")
    assert request["sensors"] == [
        {"id": "t", "height": 1.2, "initial": [3, 4, 1.2]},
        {"id": "u", "height": None, "initial": None},
    ]


def test_an_unused_column_is_named_in_a_warning():
    prepared = prepare(read_tables("node\tanchor\tdist\terror\n1\t9\t8.246\t0.105\n"))
    assert "error" in warnings_of(prepared)["ignored_fields"]
    assert prepared.network.readings["distance"].values.tolist() == [8.246]


TRIANGLE = [("p", "q", 3), ("p", "r", 4), ("q", "r", 5.5)]
MATRICES = {
    "full": ",p,q,r\np,0,3,4\nq,3,0,5.5\nr,4,5.5,0\n",
    "upper half": "id;p;q;r\np;-;3;4\nq;;-;5,5\nr;;;-\n",
    "lower half among zeros": ",p,q,r\np,0,0,0\nq,3,0,0\nr,4,5.5,0\n",
    "no corner": "p q r\np 0 3 4\nq 3 0 5.5\nr 4 5.5 0\n",
    "another order": ",r,p,q\np,4,0,3\nq,5.5,3,0\nr,0,4,5.5\n",
    "capitals, a title and notes": "Hall,east,wing\n,P,Q,R,NOTE\np,0,3,4,tape\nq,3,0,5.5,\nr,4,5.5,0,\n",
    "xlsx": xlsx(data=[["Hall"], [None, None, *"pqr"], [None, "p", 0, 3, 4], [None, "q", 3, 0, 5.5], [None, "r"]]),
}


@pytest.mark.parametrize("layout", MATRICES)
def test_a_matrix_gives_each_link_once(layout):
    assert sorted((*sorted(ends), value) for *ends, value in links(read_tables(MATRICES[layout]))) == TRIANGLE


def test_unlike_halves_of_a_matrix_are_two_readings():
    assert links(read_tables(",1,2\n1,0,3.1\n2,3.2,0\n")) == [("1", "2", 3.1), ("2", "1", 3.2)]


def test_a_matrix_whose_ids_look_like_headers_is_still_a_matrix():
    request = read_tables("distance (cm),node1,node2\nnode1,0,300\nnode2,300,0\n")
    assert (links(request), request["distance_unit"]) == ([("node1", "node2", 300)], "cm")


def test_a_matrix_of_signal_strengths():
    request = read_tables("rssi,p,q\np,,-60\nq,-60,\n", settings={"path_loss": {"rssi_at_1m": -40, "exponent": 2}})
    assert prepare(request).network.readings["rssi"].values.tolist() == [-60]


@pytest.mark.parametrize(
    ("content", "place", "cause"),
    [
        (PLAIN + "C,t,far\n", ", row 4, column 'distance'", "'far' is not a number"),
        (PLAIN + "C,t,5,25\n", ", row 4", "decimal comma"),
        ("from,to,distance,note\nA,t,5,25,\n", ", row 2, column 'distance'", "'5,25' may be one number"),
        (PLAIN + "Total,,12.75\n", ", row 4, column 'to'", "id is missing"),
        (PLAIN.replace("A,", '"A,'), ", row 2", "quotation mark"),
        ("from\tto\tdistance\nA\tt\t1,234\n", ", row 2, column 'distance'", "1.234 or as 1234"),
        ("from;to;distance (mm)\nA;t;1.234\n", ", row 2, column 'distance (mm)'", "1.234 or as 1234"),
        ("from;to;distance\nA;t;950\nB;t;1.234\n", ", row 3, column 'distance'", "1.234 or as 1234"),
        ("from,to,distance,range\nA,t,5,6\n", ", row 1", "'distance', 'range' could be the distance"),
        ("from,to,distance (rod)\nA,t,5\n", ", row 1, column 'distance (rod)'", "'rod' is not a unit"),
        ("from,to,distance (m x 10)\nA,t,5\n", ", row 1, column 'distance (m x 10)'", "is not a unit"),
        ("from,to,distance (m)\nA,t,5 cm\n", ", row 1, column 'distance (m)'", "both as 'm' and as 'cm'"),
        ("from,to,distance\nA,t,5 m\nB,t,80 cm\n", ", row 3, column 'distance'", "Use one unit"),
        ("from,to,distance\nA,t,5\nB,t,80 cm\n", ", row 2, column 'distance'", "Use one unit"),
        ("from,to,distance,unit\nA,t,5,m\nB,t,80,cm\n", ", row 3, column 'unit'", "that of the rows above"),
        ("from,to,distance,sigma\nA,t,5,-1\n", ", row 2, column 'sigma'", "A sigma lies between"),
        ("from,to,distance\nлюд,t,5\n".encode("cp1251"), ", row 2, column 'from'", "Save the file as UTF-8"),
        ("A,t,5\nB,t,7\n", "", "found no header"),
        ("0,3,4\n3,0,5\n4,5,0\n", "", "found no header"),
        (xlsx(data=[[line] for line in PLAIN.split()]), "", "all in one cell"),
        ("from,to,distance\n", ", row 1", "no measurements"),
        (",p,q,r\np,0,3,4\nq,3,0,5\n", ", row 1, column 'r'", "'r' has no row"),
        (",p,q\np,0,3\nq,3,0\nr,4,5\n", ", row 4, column 1", "'r' has no column"),
        (",p,q,q\np,0,3,4\nq,3,0,5\n", ", row 1, column 'q'", "two columns"),
        (xlsx(data=[HEADER, ["A", "t", datetime.date(2026, 5, 2)]]), ", row 2, column 'distance'", "into a date"),
        (xlsx({"A2": "0.00E+00"}, data=[HEADER, [1e5, "t", 5]]), ", row 2, column 'from'", "turned this id"),
        (xlsx(monday=ROWS, friday=ROWS), ", sheet 'monday'", "so could 'friday'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_error_names_the_file_the_place_and_the_cause(content, place, cause):
    error = refusal(read_tables, content)
    assert error.detail.startswith(f"m.csv{place}: ")
    assert cause in error.detail


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id,lat,lon\nA,133.2,-24.1\n", "row 2, column 'lat': A latitude lies between -90 and 90"),
        ("id,lat,lon\nA,5.1E,52.1N\n", "Are the columns swapped?"),
        ("id,x,y,z\nA,0,0,3\nB,5,0,\n", "row 3, column 'z': a number is needed"),
        ("id,x,y\nA,0,0\nA,5,0\n", "row 3: Anchor 'A' is listed twice"),
        ("id,x,y\nA,0,0\nTotal,0,0\n", "looks like a total"),
        ("id,x,y,lat,lon\nA,0,0,52,5\n", "Remove one pair"),
        ("id,x (m),y (cm)\nA,0,0\n", "the distances need a unit too"),
    ],
)
def test_errors_in_an_anchor_table(text, said):
    error = refusal(read_tables, PLAIN, text)
    assert error.detail.startswith("a.csv")
    assert said in error.detail


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b'{"measurements": []}', "is JSON"),
        (b"%PDF-1.7", "a PDF"),
        (xlsx(data=ROWS)[:-200], "damaged"),
        (PLAIN.encode("utf-16")[:-1], "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_another_kind_is_named_as_such(content, kind):
    assert kind in refusal(read_tables, content).detail


def test_settings_may_not_contradict_a_table():
    in_mm = "from,to,distance (mm)\nA,t,5\n"
    assert "Change one" in refusal(read_tables, in_mm, settings={"distance_unit": "m"}).detail
    assert "both in m.csv" in refusal(read_tables, PLAIN, settings={"measurements": [{}]}).detail
