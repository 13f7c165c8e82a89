"""Bodies as clients really send them: packed, in any encoding and content type, or as a form of tables."""

import gzip
import io
import json
import uuid

import httpx
import openpyxl
import pytest

from tests.support.gateway import CORNERS, one_tag, position, problem

TEXT = json.dumps(one_tag())
JSON = TEXT.encode()
ROWS = [("from", "to", "distance"), *(tuple(row.values()) for row in one_tag()["measurements"])]
MEASUREMENTS = "".join(f"{start},{end},{distance}\n" for start, end, distance in ROWS).encode()
ANCHORS = ("id,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in CORNERS.items())).encode()
TABLES = {"anchors": ("site.csv", ANCHORS), "measurements": ("ranges.csv", MEASUREMENTS)}


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def form(files):
    """The bytes and headers of a multipart form, for a test that alters them."""
    request = httpx.Request("POST", "/", files=files)
    return request.read(), {"Content-Type": request.headers["Content-Type"]}


FORM, FORM_HEADERS = form(TABLES)
GZIP = {"Content-Encoding": "gzip"}

READABLE = {
    "no content type": {"content": JSON},
    "curl -d": {"content": JSON, "headers": {"Content-Type": "application/x-www-form-urlencoded"}},
    "plain text": {"content": JSON, "headers": {"Content-Type": "text/plain"}},
    "byte-order mark": {"content": TEXT.encode("utf-8-sig")},
    "UTF-16": {"content": TEXT.encode("utf-16"), "headers": {"Content-Type": "application/json; charset=utf-16"}},
    "gzip": {"content": gzip.compress(JSON), "headers": GZIP},
    "gzip, unannounced": {"content": gzip.compress(JSON)},
    "gzip of UTF-16": {"content": gzip.compress(TEXT.encode("utf-16")), "headers": GZIP},
    "chunks": {"content": [JSON[:50], JSON[50:]]},
    "large enough for the disk": {"content": JSON + b" " * 1_000_000},
    "gzip on the disk": {"content": gzip.compress(JSON + b" " * 1_000_000, 0)},
    "tables": {"files": TABLES},
    "xlsx": {"files": TABLES | {"measurements": ("ranges.xlsx", workbook(ROWS))}},
    "tables as plain fields": {"files": {name: (None, content) for name, (_, content) in TABLES.items()}},
    "an empty file input": {"files": TABLES | {"sensors": ("", b"")}},
    "anchors in the settings": {
        "files": {"measurements": TABLES["measurements"]},
        "data": {"settings": json.dumps({"anchors": one_tag()["anchors"]})},
    },
    "gzip of a form": {"content": gzip.compress(FORM), "headers": FORM_HEADERS | GZIP},
}

UNREADABLE = {
    "empty": ({"content": b""}, "empty"),
    "cut-off JSON": ({"content": JSON[:-9]}, "cut off"),
    "a list": ({"content": b"[]"}, "JSON object"),
    "a bare CSV": ({"content": MEASUREMENTS}, "the field `measurements`"),
    "cut-off gzip": ({"content": gzip.compress(JSON)[:-12]}, "gzip"),
    "gzip in name only": ({"content": JSON, "headers": GZIP}, "not gzip"),
    "cut-off form": ({"content": FORM[:-60], "headers": FORM_HEADERS}, "cut off"),
    "no boundary": ({"content": FORM, "headers": {"Content-Type": "multipart/form-data"}}, "boundary"),
    "no measurements": ({"files": {"anchors": TABLES["anchors"]}}, "no `measurements`"),
    "a misnamed part": ({"files": TABLES | {"anchor": TABLES["anchors"]}}, "'anchor'"),
    "a part twice": ({"files": [*TABLES.items(), ("anchors", TABLES["anchors"])]}, "`anchors` twice"),
    "broken settings": ({"files": TABLES, "data": {"settings": "{unit: m}"}}, "In `settings`"),
    "settings as a list": ({"files": TABLES, "data": {"settings": "[1]"}}, "`settings` must be a JSON object"),
    "a bad cell": ({"files": TABLES | {"anchors": ("site.csv", ANCHORS.replace(b"12,9", b"12,nine"))}}, "site.csv"),
}


@pytest.mark.parametrize("post", READABLE.values(), ids=READABLE)
def test_every_form_of_body_gives_the_same_position(gateway, post):
    reply = gateway.post("/localize?wait=60", **post)
    assert position(reply.json()) == pytest.approx([3, 4], abs=1e-6)


@pytest.mark.parametrize(("post", "cause"), UNREADABLE.values(), ids=UNREADABLE)
def test_an_unreadable_body_is_refused_with_its_cause(gateway, post, cause):
    assert cause in problem(gateway.post("/localize", **post), 422)["errors"][0]["detail"]


def test_an_unknown_content_encoding_is_415(gateway):
    reply = gateway.post("/localize", content=JSON, headers={"Content-Encoding": "br"})
    assert "gzip" in problem(reply, 415)["detail"]


def test_a_second_try_is_the_same_request_despite_a_new_boundary_or_gzip_time(gateway):
    for tries in ([{"files": TABLES}] * 2, [{"content": gzip.compress(JSON, mtime=time)} for time in (1, 2)]):
        key = {"Idempotency-Key": uuid.uuid4().hex}
        first, second = (gateway.post("/localize", headers=key, **post).json() for post in tries)
        assert first["id"] == second["id"]
