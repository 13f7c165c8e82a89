"""Uplinks from The Things Stack, as its MQTT server, webhooks, storage and console give them.

    {"end_device_ids": {"device_id": "cow-7"}, "received_at": "2024-05-02T13:45:01.5Z", "uplink_message":
     {"rx_metadata": [{"gateway_ids": {"gateway_id": "barn"}, "rssi": -97, "location": {"latitude": 52.1, ...}}]}}

A field that is empty or 0 is left out. Altitudes are often missing, and signal strength could not tell a height anyway.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from rangefix._inputs.tables.kits.kit import Kit, Message, Reading

# A message is on one line, or is indented below its first. After a broken one, the next such line is a fresh start.
_FRESH_LINE = re.compile(r"\n(?=[^\s\]}])")
_LONGEST_MESSAGE = 1 << 18
_DECODER = json.JSONDecoder()


def _objects(text: str) -> Iterator[tuple[int, int, Any]]:
    """Each outermost JSON object, with its start and its end."""
    at = block_end = offset = 0
    window = ""  # the decoder sees only this much, which bounds its memory and the cost of an error
    while (start := text.find("{", at)) >= 0:
        if start >= block_end:
            block_end = fresh.start() if (fresh := _FRESH_LINE.search(text, start)) else len(text)
        if min(block_end, start + _LONGEST_MESSAGE) > offset + len(window):
            offset, window = start, text[start : min(block_end, start + 2 * _LONGEST_MESSAGE)]
        try:
            value, end = _DECODER.raw_decode(window, start - offset)
        except (ValueError, RecursionError):
            at = block_end
            continue
        at = offset + end
        yield start, at, value


def _messages(text: str) -> Iterator[Message]:
    for start, end, value in _objects(text):
        # The storage API wraps a message in `result`, and the console in `data`.
        uplink = _field(value, "result") or _field(value, "data") or value
        device, heard = _field(uplink, "end_device_ids", "device_id"), _field(uplink, "uplink_message", "rx_metadata")
        if isinstance(device, str) and isinstance(heard, list):
            readings = filter(None, (_reading(device, each) for each in heard))
            time = _field(uplink, "received_at")
            yield Message(start, end, list(readings), time if isinstance(time, str) else "")


def _reading(device: str, heard: Any) -> Reading | None:
    # Gateways of other networks all come as `packetbroker`.
    broker = _field(heard, "packet_broker", "forwarder_gateway_id") or _field(
        heard, "packet_broker", "forwarder_gateway_eui"
    )
    gateway, rssi = (
        broker or _field(heard, "gateway_ids", "gateway_id"),
        _field(heard, "rssi") or _field(heard, "channel_rssi"),
    )
    place = tuple(_field(heard, "location", key) or 0 for key in ("latitude", "longitude"))
    if not isinstance(gateway, str) or not all(
        type(value) in (int, float) and abs(value) < 1000 for value in (rssi, *place)
    ):
        return None
    if gateway == "packetbroker" and any(place):
        gateway += f" {place[0]:.4f} {place[1]:.4f}"
    return Reading(gateway, device, rssi=rssi, place=place if any(place) else None)


def _field(value: Any, *path: str) -> Any:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


KIT = Kit(
    title="uplinks from The Things Stack",
    mark=re.compile(r'"rx_metadata"\s*:\s*\['),
    messages=_messages,
    count=lambda text: text.count('"gateway_ids"'),
    unit=None,
    note="Altitudes were left out.",
)
