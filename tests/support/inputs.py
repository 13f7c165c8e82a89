"""Small requests and tables, for the tests of what Rangefix reads."""

import io
import math
from pathlib import Path

import openpyxl
import pytest

from rangefix import InvalidRequestError
from rangefix._inputs.assembly import build_network
from rangefix._inputs.tables import Upload, request_from_tables
from rangefix._inputs.validation import parse_request
from rangefix._limits import DEFAULT_LIMITS

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
ROOM = [[0, 0], [12, 0], [12, 9], [0, 9]]


def one_tag(anchors=ROOM, at=(3, 4), scale=1, **fields):
    """Exact ranges from a0, a1, ... to the sensor t, times `scale`."""
    return {
        "anchors": [{"id": f"a{k}", "position": list(place)} for k, place in enumerate(anchors)],
        "measurements": [
            {"from": f"a{k}", "to": "t", "distance": scale * math.dist(place, at)} for k, place in enumerate(anchors)
        ],
    } | fields


def with_rows(request, *rows):
    return request | {"measurements": [*request["measurements"], *rows]}


def prepare(request):
    return build_network(parse_request(request))


def warnings_of(outcome):
    return {warning.code: warning.message for warning in outcome.warnings}


def refusal(function, *arguments, **keywords):
    """The first error of a call that must be refused."""
    with pytest.raises(InvalidRequestError) as raised:
        function(*arguments, **keywords)
    return raised.value.errors[0]


def read_tables(measurements, anchors=None, sensors=None, settings=None, limits=DEFAULT_LIMITS):
    """Tables given as text or bytes, under the names m.csv, a.csv and s.csv."""
    uploads = [
        None if content is None else Upload(name, content.encode() if isinstance(content, str) else content)
        for name, content in (("m.csv", measurements), ("a.csv", anchors), ("s.csv", sensors))
    ]
    return request_from_tables(*uploads, settings, limits)


def links(request):
    return [(row["from"], row["to"], row.get("distance")) for row in request["measurements"]]


def said(request):
    """What the reader warned of, in one text."""
    return " ".join(warning["message"] for warning in request.get("reader_warnings", []))


def column(request, key):
    return [row.get(key) for row in request["measurements"]]


def xlsx(formats=None, **sheets):
    """A workbook with a sheet for each keyword. `formats` gives number formats to cells of the first."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    for cell, style in (formats or {}).items():
        book.worksheets[0][cell].number_format = style
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()
