import copy
import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rangefix import InvalidRequestError
from rangefix._inputs.json_body import decode_json
from rangefix._inputs.validation import parse_request
from tests.support.inputs import EXAMPLES, ROOM, one_tag, prepare, refusal, with_rows

REQUEST = one_tag()
TEXT = json.dumps(REQUEST)
CEILING = one_tag([[*corner, 3] for corner in ROOM], (3, 4, 1))
ON_EARTH = json.loads((EXAMPLES / "geographic.json").read_text())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_json_is_read_in_any_unicode_encoding_packed_or_not(encoding, pack):
    assert decode_json(pack(TEXT.encode(encoding))) == REQUEST


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b" \n", "empty"),
        (TEXT[:-9].encode(), "cut off"),
        (gzip.compress(TEXT.encode())[:-9], "gzip data is cut off"),
        (b'{"a": 1, "a": 2}', "'a' stands twice"),
        (b'{"a": 1,}', "trailing comma"),
        (b"{'a': 1}", "double quotes"),
        (b'{"a": 1}\n{"a": 2}', "one JSON object"),
        (b"// exported\n{}", "a comment"),
        (b"```json\n{}\n```", "a code fence"),
        (b"from,to,distance\n", "For a table or a kit's log"),
        ('{"id": "Büro"}'.encode("cp1252"), "UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_body_is_explained(body, said):
    assert said in refusal(decode_json, body).detail


def test_numbers_may_come_in_quotes_and_unset_fields_as_null():
    anchors = [{"id": "a", "position": ["1.5", " -2e0 "], "lat": None}]
    rows = [{"from": "a", "to": "t", "distance": "5.25", "sigma": None}]
    network = prepare({"anchors": anchors, "measurements": rows, "bounds": None, "options": {"seed": None}}).network
    assert (network.anchors.tolist(), network.readings["distance"].values.tolist()) == ([[1.5, -2]], [5.25])


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [(7, "7", "7"), (7.0, np.int64(7), "7"), (" cow ", "cow", "cow"), ("Zo\xeb", "Zoe\u0308", "Zo\xeb")],
)
def test_two_forms_of_an_id_are_one_node(first, second, name):
    request = {"measurements": [{"from": first, "to": "a", "distance": 1}, {"from": second, "to": "b", "distance": 1}]}
    sent = copy.deepcopy(request)
    assert prepare(request).network.ids == [name, "a", "b"]
    assert request == sent


def row(**fields):
    return with_rows(REQUEST, {"from": "a0", "to": "t"} | fields)


def with_anchor(request, **fields):
    return request | {"anchors": [*request["anchors"], {"id": "new"} | fields]}


@pytest.mark.parametrize(
    ("data", "pointer", "said"),
    [
        ([], "", "JSON object"),
        ({"measurments": []}, "/measurements", "'measurments'"),
        ({"measurements": []}, "/measurements", "no measurements"),
        ({"measurements": [{"from": "a", "to": "b", "range": 5}]}, "/measurements/0/distance", "'range'"),
        (row(distance="far"), "/measurements/4/distance", "'far'"),
        (row(distance=True), "/measurements/4/distance", "not true"),
        (row(distance="5,2"), "/measurements/4/distance", "decimal point"),
        (row(distance="5 mm"), "/measurements/4/distance", "distance_unit"),
        (row(distance=5, sigma=-1), "/measurements/4/sigma", "Leave it out"),
        (row(distance=5, to=1.5), "/measurements/4/to", "an id"),
        (row(distance=5, to="\ud800"), "/measurements/4/to", "surrogate"),
        (with_anchor(REQUEST, position=[0, 0, 0]), "/anchors/4", "in the same way"),
        (with_anchor(REQUEST, position=[float("inf"), 0]), "/anchors/4/position/0", "finite"),
        (with_anchor(REQUEST, position="0 0"), "/anchors/4/position", "PowerShell"),
        (with_anchor(REQUEST, id="a0", position=[5, 5]), "/anchors/4", "listed twice"),
        (with_anchor(ON_EARTH, lat=133.2, lon=-24.1), "/anchors/4/lat", "swapped"),
        (with_anchor(ON_EARTH, lat=5.18, lon=52.12), "/anchors/4", "swapped"),
        (with_anchor(ON_EARTH, lat=52.12, lon=5.18, alt=3), "/anchors/4", "in the same way"),
        (ON_EARTH | {"bounds": {"min": [52.1, 5.1], "max": [52.2, 5.2]}}, "/bounds", "look like degrees"),
        (REQUEST | {"dimension": 3}, "/dimension", "2-D"),
        (REQUEST | {"distance_unit": "rod"}, "/distance_unit", "'mm'"),
        (REQUEST | {"bounds": {"min": [5, 0], "max": [1, 9]}}, "/bounds/min/0", "swapped"),
        (REQUEST | {"bounds": {"min": [0, 0, 0]}}, "/bounds/min", "2-D"),
        (REQUEST | {"sensors": [{"id": "t", "height": 1}]}, "/sensors/0/height", "2-D"),
        (REQUEST | {"sensors": [{"id": "a0"}]}, "/sensors/0/id", "also an anchor"),
        (CEILING | {"sensors": [{"id": "t", "initial": [1, 1]}]}, "/sensors/0/initial", "3-D"),
        (
            CEILING | {"sensors": [{"id": "t", "height": 4}], "bounds": {"max": [None, None, 3]}},
            "/sensors/0/height",
            "outside `bounds`",
        ),
        (REQUEST | {"options": {"metod": "dsta"}}, "/options/metod", "nearest is `method`"),
        (REQUEST | {"options": {"iterations": 5}}, "/options/iterations", "in `options.dsta`"),
        (REQUEST | {"options": {"seed": True}}, "/options/seed", "a number"),
        (REQUEST | {"options": {"dsta": {"factor_min": 2}}}, "/options/dsta/factor_min", "factor_max"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_points_at_the_field_and_names_the_cause(data, pointer, said):
    error = refusal(parse_request, data)
    assert error.pointer == pointer
    assert said in error.detail


def test_the_first_twenty_bad_rows_are_reported():
    with pytest.raises(InvalidRequestError) as raised:
        parse_request({"measurements": [{"from": "a", "to": "b", "distance": "far"}] * 1000})
    assert [error.pointer for error in raised.value.errors] == [f"/measurements/{k}/distance" for k in range(20)]


def test_an_error_spells_out_control_characters():
    assert "'\\x1b[2J\\n'" in refusal(parse_request, row(distance="\x1b[2J\n")).detail


def slots(value):
    """Every container in a request, with each of its keys."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from slots(value[key])


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | st.just(10**400)
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(st.text(max_size=2), scalars, max_size=2)


@settings(derandomize=True, database=None, deadline=None, max_examples=250)
@given(st.sampled_from(sorted(EXAMPLES.glob("*.json"))), st.integers(0, 999), values)
def test_any_value_in_any_field_gives_a_sound_network_or_an_error(path, place, value):
    request = json.loads(path.read_text())
    places = list(slots(request))
    container, key = places[place % len(places)]
    container[key] = value
    try:
        network = prepare(request).network
    except InvalidRequestError as error:
        assert error.errors and all(detail.isprintable() for _, detail in error.errors)
    else:
        assert np.isfinite(network.anchors).all()
        for kind, found in network.readings.items():
            assert np.isfinite(found.values).all() and (kind != "distance" or (found.values > 0).all())
            assert not (found.sigmas <= 0).any()
