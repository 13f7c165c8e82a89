import gzip
import json
import tracemalloc
from functools import partial

import pytest

from rangefix import TooLargeError
from rangefix._inputs.json_body import decode_json
from rangefix._inputs.validation import parse_request
from rangefix._limits import Limits
from tests.support.inputs import one_tag, read_tables, refusal, xlsx

REQUEST = one_tag()
BODY = json.dumps(REQUEST).encode()
TABLE = "from,to,distance\n" + "".join(f"a{k},t,5\n" for k in range(4))
MATRIX = ",p,q,r\np,0,3,4\nq,3,0,5\nr,4,5,0\n"
WIDE = "point,c1,c2,c3\np,5,6,7\nq,6,,8\n"
BOOK = xlsx(data=[line.split(",") for line in TABLE.split()])

READERS = {
    "request": lambda limits: parse_request(REQUEST, limits),
    "body": lambda limits: parse_request(decode_json(BODY, limits), limits),
    "gzip": lambda limits: decode_json(gzip.compress(BODY), limits),
    "table": lambda limits: read_tables(TABLE, limits=limits),
    "matrix": lambda limits: read_tables(MATRIX, limits=limits),
    "wide": lambda limits: read_tables(WIDE, limits=limits),
    "wide workbook": lambda limits: read_tables(xlsx(data=[line.split(",") for line in WIDE.split()]), limits=limits),
    "workbook": lambda limits: read_tables(BOOK, limits=limits),
}


@pytest.mark.parametrize(
    ("reader", "limit", "needed", "named"),
    [
        *((reader, "measurements", 4, "measurements") for reader in ("request", "body", "table", "workbook")),
        *((reader, "nodes", 5, "nodes") for reader in ("request", "body", "table", "workbook")),
        ("matrix", "measurements", 3, "measurements"),
        *((reader, "measurements", 5, "measurements") for reader in ("wide", "wide workbook")),
        ("wide", "nodes", 5, "nodes"),
        ("matrix", "nodes", 3, "nodes"),
        ("body", "nesting", 4, "nesting"),
        ("body", "body_bytes", len(BODY), "body size"),
        ("gzip", "body_bytes", len(BODY), "body size"),
        ("table", "body_bytes", len(TABLE), "body size"),
    ],
)
def test_input_at_a_limit_is_read_and_past_it_is_refused(reader, limit, needed, named):
    READERS[reader](Limits(**{limit: needed}))
    with pytest.raises(TooLargeError, match=named):
        READERS[reader](Limits(**{limit: needed - 1}))


def test_a_workbook_is_measured_unpacked():
    with pytest.raises(TooLargeError, match="Unpacked"):
        read_tables(BOOK, limits=Limits(body_bytes=len(BOOK)))


def test_a_long_id_is_refused_where_it_stands():
    parse_request(REQUEST, Limits(id_length=2))
    error = refusal(parse_request, REQUEST, Limits(id_length=1))
    assert error.pointer == "/anchors/0/id"
    assert "limit on id length" in error.detail


def test_empty_rows_and_columns_are_limited_except_at_the_end():
    assert len(read_tables(TABLE + ",,\r\n" * 2**20)["measurements"]) == 4
    with pytest.raises(TooLargeError, match="empty rows"):
        read_tables(",,\n" * 30_000 + TABLE)
    with pytest.raises(TooLargeError, match="columns"):
        read_tables(TABLE.replace("5", "5" + "," * 20_000))


def test_too_many_nodes_are_noticed_before_the_end_of_a_table():
    rows = "".join(f"n{k},t,5\n" for k in range(30_000))
    with pytest.raises(TooLargeError, match="nodes"):
        read_tables(TABLE + rows + "a,row,too,wide\n", limits=Limits(nodes=100))


def square(nodes):
    ids = [f"n{k}" for k in range(nodes)]
    return "\n".join([",".join(["", *ids]), *(name + ",12" * nodes for name in ids)]).encode()


def test_brackets_in_strings_are_not_nesting():
    notes = {"notes": ['\\"[{' * 100_000, "\\", "[" * 50]}
    assert decode_json(json.dumps(notes).encode()) == notes


@pytest.mark.parametrize(
    ("read", "make"),
    [
        (decode_json, lambda: gzip.compress(b" " * 10**7, 1) * 20),
        (decode_json, lambda: b"[" * 10**7),
        (decode_json, lambda: b'{"measurements": [' + b"{}," * 3_000_000 + b"{}]}"),
        (partial(read_tables, limits=Limits(measurements=300_000)), lambda: TABLE.encode() + b"ab,cd,1.5\n" * 400_000),
        (read_tables, lambda: b"from,to,distance\n" + b"a," * 10**7),
        (
            partial(read_tables, limits=Limits(measurements=900_000)),
            lambda: b"t,c1,c2,c3\n" + b"10,11,12,13\n" * 310_000,
        ),
        (partial(read_tables, limits=Limits(measurements=450_000)), lambda: square(1000)),
        (partial(read_tables, limits=Limits(measurements=300_000)), lambda: b"0A01[0.00,0.00,1.00]=3.00\n" * 310_000),
    ],
    ids=["gzip", "nesting", "measurements", "rows", "line", "wide", "matrix", "kit"],
)
def test_a_refusal_comes_before_the_input_is_built(read, make):
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6  # built, each would take over 50 MB
    finally:
        tracemalloc.stop()


def chain_of(sensors, **options):
    return {"measurements": [{"from": k, "to": k + 1, "distance": 1} for k in range(sensors)], "options": options}


@pytest.mark.parametrize(
    ("sensors", "dsta", "option"),
    [
        (2, {"iterations": 10**8}, "iterations"),
        (2, {"search_enforcement": 10**5}, "search_enforcement"),
        (3000, {"search_enforcement": 10**4}, "search_enforcement"),
        (3000, {"rotation": "original"}, "rotation"),
        (3000, {"iterations": 10**7}, "iterations"),
    ],
)
def test_a_search_that_would_not_fit_or_end_is_refused(sensors, dsta, option):
    error = refusal(parse_request, chain_of(sensors, dsta=dsta))
    assert error.pointer == f"/options/dsta/{option}"
    assert "limit" in error.detail


def test_a_time_limit_allows_a_long_search():
    assert parse_request(chain_of(3000, dsta={"iterations": 10**7}, time_limit_s=5)).options.dsta.iterations == 10**7
