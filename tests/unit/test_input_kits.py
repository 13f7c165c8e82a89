"""Kits' own output, on the logs in examples/kits."""

import gzip
import json
import random

import pytest

from rangefix import TooLargeError
from rangefix._limits import Limits
from tests.support.inputs import EXAMPLES, column, links, read_tables, refusal, said

ANCHORS = {"makerfabs.txt": "makerfabs-anchors.csv", "mauwb.txt": "mauwb-anchors.csv", "espresense.txt": "rooms.csv"}
# The sensor, the count of readings and the unit in each log.
LOGS = {
    "dwm1001-les.txt": ("tag", 20, "m"),
    "dwm1001-lec.txt": ("tag", 20, "m"),
    "makerfabs.txt": ("tag", 20, "m"),
    "mauwb.txt": ("tag 0", 20, "cm"),
    "espresense.txt": ("keys", 16, "m"),
    "things-stack.json": ("cow-7", 20, None),
}
SAVED_AS = {
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "bare returns": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "noise at power-up": lambda text: b"\x00\x02\xfe\x07ets Jun  8\n\x1b[0mboot: ok\n\n" + text.encode(),
    "empty lines and padding": lambda text: text.replace("\n", "  \n\n"),
}


def text_of(name):
    return (EXAMPLES / "kits" / name).read_text()


def read(name, text=None, **keywords):
    return read_tables(text or text_of(name), text_of(ANCHORS[name]) if name in ANCHORS else None, **keywords)


def readings(request):
    return [(row["from"], row["to"], row.get("distance"), row.get("rssi")) for row in request["measurements"]]


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_known_by_its_content(name):
    request, (sensor, count, unit) = read(name), LOGS[name]
    assert (column(request, "to"), request.get("distance_unit")) == ([sensor] * count, unit)
    assert set(column(request, "from")) == {anchor["id"] for anchor in request["anchors"]}
    assert "read as" in said(request)


@pytest.mark.parametrize("saved", SAVED_AS)
@pytest.mark.parametrize("name", LOGS)
def test_a_log_reads_the_same_however_it_was_saved(name, saved):
    assert readings(read(name, SAVED_AS[saved](text_of(name)))) == readings(read(name))


@pytest.mark.parametrize("name", LOGS)
def test_a_line_that_is_cut_off_anywhere_adds_no_wrong_reading(name):
    text = text_of(name).rpartition("\n")[0] + "\n"
    line, before = text.splitlines()[-1], readings(read(name, text))
    for length in range(1, len(line), 1 + len(line) // 100):
        request = read(name, text + line[:length])
        assert set(readings(request)) == set(before)
        assert len(request["measurements"]) > len(before) or "skipped" in said(request)


@pytest.mark.parametrize("name", ["dwm1001-les.txt", "dwm1001-lec.txt"])
def test_lost_characters_never_move_or_invent_an_anchor(name):
    rng, text = random.Random(name), text_of(name).rpartition("\n")[0] + "\n"
    line, anchors = text.splitlines()[-1], read(name)["anchors"]
    for _ in range(100):
        start = rng.randrange(len(line))
        assert read(name, f"{text}{line[:start]}{line[start + rng.randint(1, 40) :]}\n")["anchors"] == anchors


@pytest.mark.parametrize("name", ["dwm1001-lec.txt", "mauwb.txt"])
def test_a_log_with_commas_may_have_been_through_a_spreadsheet(name):
    saved = text_of(name).replace(",", ";").replace(".", ",").replace("\n", ";;\n")
    assert readings(read(name, saved)) == readings(read(name))


def test_skipped_lines_are_counted_and_the_first_is_shown():
    assert "skipped 2 lines that are not a whole reading. The first is line 1: 'dwm> les'" in said(
        read("dwm1001-les.txt")
    )


@pytest.mark.parametrize(
    ("stamp", "first"),
    [
        ("13:45:0{}.250 -> ", 49500.25),
        ("[2024-05-02 13:45:0{}.250] ", 1714657500.25),
        ("171465750{}.25 ", 1714657500.25),
    ],
)
@pytest.mark.parametrize("name", ["dwm1001-lec.txt", "mauwb.txt", "espresense.txt"])
def test_a_terminals_time_before_each_line_is_the_readings_time(name, stamp, first):
    lines = [line for line in text_of(name).splitlines() if "dwm>" not in line][:4]
    times = column(read(name, "".join(f"{stamp.format(at)}{line}\n" for at, line in enumerate(lines))), "time")
    assert (times[0], times[-1]) == (first, first + 3)


def test_a_table_that_keeps_the_kits_line_in_a_column_is_a_table():
    assert links(read_tables('from,to,range,raw\nA,t,5,"1A2F[0.00,0.00,2.40]=4.25"\n')) == [("A", "t", 5)]


def test_dwm1001_anchors_come_from_the_log_unless_a_table_gives_them():
    line = "0A01[0.00,0.00,{z}]=3.00 0A02[{x},0.00,{z}]=5.00\n"
    assert read_tables(line.format(x="4.00", z="2.50"))["anchors"][1] == {"id": "0A02", "position": [4, 0, 2.5]}
    assert read_tables(line.format(x="4.00", z="0.00"))["anchors"][1]["position"] == [4, 0]
    unset = line.format(x="0.00", z="0.00")
    assert "never set" in refusal(read_tables, unset).detail
    assert column(read_tables(unset, "id,x,y\n0xa01,0,0\n0xa02,4,0\n"), "from") == ["0xa01", "0xa02"]


def test_makerfabs_messages_may_follow_each_other_with_no_line_end():
    assert readings(read("makerfabs.txt", text_of("makerfabs.txt").replace("\n", ""))) == readings(
        read("makerfabs.txt")
    )


@pytest.mark.parametrize(
    ("line", "anchor"),
    [
        ("AT+RANGE=tid:1,mask:04,seq:63,range:(0,0,30,0),rssi:(0.00,0.00,-77.93,0.00)", "2"),
        ("AT+RANGE=tid:1,mask:04,seq:63,range:(0,0,30,9),rssi:(0.00,0.00,-77.93,0.00),ancid:(-1,-1,10,-1)", "10"),
        ('{"id":1,"range":[0,0,30,0]}', "2"),
    ],
)
def test_mauwb_slots_by_firmware(line, anchor):
    assert links(read_tables(line)) == [(anchor, "tag 1", 30)]


def test_espresense_gives_signal_strengths_to_a_path_loss_model():
    request = read("espresense.txt", settings={"path_loss": {"rssi_at_1m": -59, "exponent": 2.7}})
    assert set(column(request, "distance")) == {None}
    assert column(request, "rssi")[0] == json.loads(text_of("espresense.txt").split()[1])["rssi"]


@pytest.mark.parametrize(
    "saved",
    [
        lambda messages: json.dumps(messages, indent=2),
        lambda messages: json.dumps(messages),
        lambda messages: "\n".join(json.dumps(message, indent=1, sort_keys=True) for message in messages),
        lambda messages: "\n\n".join(json.dumps({"result": message}) for message in messages),
        lambda messages: "\n".join(f"v3/farm@ttn/devices/cow-7/up {json.dumps(message)}" for message in messages),
    ],
    ids=["an indented list", "a list", "jq", "storage", "MQTT"],
)
def test_uplinks_as_each_integration_gives_them(saved):
    messages = list(map(json.loads, text_of("things-stack.json").splitlines()))
    request, plain = read_tables(saved(messages)), read("things-stack.json")
    assert request == plain
    assert request["anchors"][0] == {"id": "barn", "lat": 52.12, "lon": 5.18}
    assert column(request, "time")[0] == pytest.approx(1714657201, abs=1)


def test_gateways_with_no_place_are_left_out_and_those_of_other_networks_kept_apart():
    message = json.loads(text_of("things-stack.json").splitlines()[0])
    barn, mill, church = message["uplink_message"]["rx_metadata"][:3]
    del church["location"]
    for gateway in (barn, mill):
        gateway["packet_broker"] = {"forwarder_gateway_id": f"their-{gateway['gateway_ids']['gateway_id']}"}
        gateway["gateway_ids"]["gateway_id"] = "packetbroker"
    request = read_tables(json.dumps(message))
    assert column(request, "from") == ["their-barn", "their-mill", "silo", "school"]
    assert "'church'" in said(request)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_past_a_limit_is_refused(name):
    read(name, limits=Limits(measurements=LOGS[name][1]))
    with pytest.raises(TooLargeError, match="measurements"):
        read(name, limits=Limits(measurements=LOGS[name][1] - 1))
