"""Damaged tables. For a longer run than the tests make: python -m tests.support.table_fuzzing ROUNDS SEED"""

import io
import random
import sys
import warnings
import zipfile
from collections import Counter

import numpy as np

from rangefix import InvalidRequestError
from tests.support.inputs import EXAMPLES, prepare, read_tables, xlsx

_ROLES = ("measurements", "anchors", "sensors")
_PIECES = [
    *(letter.encode() for letter in ",;\t| \"'\n\r\0.-+#=()[]eE\x1a\ufeff\xa0\u0663\xb2\xb0\x85\u2028"),
    *b"nan inf 1e999 1e-999 1e300 0 -0 1,234 1.234 mm ft dBm (km) from to id x y z lat lon unit rssi sigma".split(),
    *b"height distance Total \xff\xfe \xff \xe9 \xed\xa0\x80 \x1f\x8b PK\x03\x04 ``` --- 1_0".split(),
    *b"time date 13:45 01/02/24 1e18 ns toa tdoa ref event bearing tof rad anchor tag d1 x1 true A N 60".split(),
    *b"{ } DIST AN0 ]= (( null \x1b[0m [[[[".split(),
    b"9" * 400,
]
_KITS = [
    "dwm1001-les.txt",
    "dwm1001-lec.txt",
    "makerfabs.txt makerfabs-anchors.csv",
    "mauwb.txt mauwb-anchors.csv",
    "espresense.txt rooms.csv",
    "things-stack.json",
    "wide.csv rooms.csv",
]
_ANCHORS = "id,x,y,sigma (cm),sigma_x\nA,0,0,5,\nB,8,0,,1\nC,0,6,2,1\n"
_LAYOUTS = [
    ["point,c1,c2,c3\np,1,2,3\nq,2,3,4\nr,3,4,5\n"],
    ["x1,y1,d1,x2,y2,d2,x3,y3,d3\n0,0,5.5,8,0,6.5,0,6,3.5\n"],
    [",name,p,q,r\n0,p,0,3,4\n1,q,3,0,5\n2,r,4,5,0\n"],
    ["%time,field.id,field.x,field.y,field.range\n0,1,0,0,5\n900,2,8,0,6\n1800,3,0,6,3\n"],
    ["tag,anchor1,range1,anchor2,range2\np,A,5.5,B,6.5\np,C,3.5,,\n", _ANCHORS, "id,moving\np,yes\n"],
    ["date;time;AP MAC;Est. Range (mm);std\n1.2.24;23:59:59,5;A;5500;50\n2.2.24;0:00:01;B;6500;60\n", _ANCHORS],
    ["tag,receiver,ping,toa (ns)\nt,A,1,1715609109250000001.5\nt,B,1,1715609109250000009\n", _ANCHORS],
    ["tag,anchor1,anchor2,tdoa (m),std\nt,A,B,-1,0.1\nt,A,C,2,0.1\n", _ANCHORS],
    ["station,tag,azimuth,elevation,tof (us)\nA,t,45 30,2,9000\nB,t,300,1,8000\n", _ANCHORS],
    ["from,to,range (mi)\nA,t,0.1\nB,t,0.2\n", "id,lat,lon\nA,N 39 46.459,W 021 46.994\nB,39:46:20,21d46m5sW\n"],
]
_SETTINGS = [
    {"columns": {"from": "tag", "distance": "time"}},
    {"columns": {"to": None, "id": "point", "time": "x"}},
    {"columns": {"arrival": "time", "bearing": "distance", "lat": "x", "lon": "y"}},
    {"no_reading": [0, 5.5, "A"], "encoding": "gbk"},
    {"encoding": "utf-16", "date_order": "ymd", "time_unit": "ms"},
    *[{}] * 10,
]
_XML_PIECES = [*b't="s" t="b" t="d" t="e" t="n" s="9" r="ZZZ9" r="A0" <v/> <f>1</f> &x; 1e999 nan -1'.split(), b" "]


def _samples():
    plain = {role: (EXAMPLES / f"{role}.csv").read_bytes() for role in _ROLES[:2]}
    survey = {role: (EXAMPLES / "survey" / f"{role}.csv").read_bytes() for role in _ROLES}
    european = {role: text.replace(b",", b";").replace(b".", b",") for role, text in survey.items()}
    guesses = {"sensors": b"id x y\ncart 6 8\npallet 19 11\n"}
    matrix = plain | {"measurements": (EXAMPLES / "matrix.csv").read_bytes()}
    kits = [
        {role: (EXAMPLES / "kits" / name).read_bytes() for role, name in zip(_ROLES, names.split(), strict=False)}
        for names in _KITS
    ]
    written = [dict(zip(_ROLES, map(str.encode, tables), strict=False)) for tables in _LAYOUTS]
    return [plain, plain | guesses, matrix, survey, european, *kits, *written]


def _damaged(data, rng, pieces=_PIECES):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(min(len(data), rng.choice([40, 10_000])) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 20, 10_000])
        new = rng.choice([b"", rng.choice(pieces), rng.choice(pieces), rng.randbytes(1), data[start:end] * 2])
        data = data[:start] + new + data[end:]
    return data


def _damaged_workbook(text, rng):
    def stored(cell):
        return float(cell) if cell.replace(".", "", 1).isdigit() else cell or None

    book = xlsx(data=[list(map(stored, line.split(","))) for line in text.decode().splitlines()])
    if rng.random() < 0.2:
        return _damaged(book, rng)
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(saved, "w") as target:
        victim = rng.choice([*source.namelist(), *["xl/worksheets/sheet1.xml"] * 20])
        for name in source.namelist():
            part = source.read(name)
            if name == victim:
                head, mark, tail = part.partition(rng.choice([b"<v>", b"<c ", b"<t>", b"<row "]))
                part = head + mark + _damaged(tail, rng, _XML_PIECES + _PIECES)
            target.writestr(name, part)
    return saved.getvalue()


def fuzz(rounds, seed):
    """Counts the files read and refused. Anything but a usable network or a short, printable error raises."""
    rng, samples, outcomes = random.Random(seed), _samples(), Counter()
    for _ in range(rounds):
        tables = dict(rng.choice(samples))
        role = rng.choice(list(tables))
        tables[role] = (_damaged_workbook if rng.random() < 0.03 else _damaged)(tables[role], rng)
        settings = {"signal_speed": 343, **rng.choice(_SETTINGS)}
        try:
            network = prepare(read_tables(**tables, settings=settings)).network
        except InvalidRequestError as error:
            assert all(0 < len(detail) < 1500 and detail.isprintable() for _, detail in error.errors), tables
            where, detail = error.errors[0]
            assert ".csv" in detail or where.startswith("/path_loss"), (error, tables)
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(repr((tables, settings)))
            raise
        else:
            values = (network.anchors, *(readings.values for readings in network.readings.values()))
            assert all(np.isfinite(each).all() for each in values), tables
            assert "distance" not in network.readings or (network.readings["distance"].values > 0).all(), tables
            outcomes["read"] += 1
    return outcomes


if __name__ == "__main__":
    warnings.simplefilter("error")
    print(dict(fuzz(*map(int, sys.argv[1:]))))
