"""From a body, whatever its form, to a checked request that is ready to store."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

from rangefix._edge import DstaOptions, Limits, Request, decode_json, gunzip, parse_request
from rangefix_worker.store.jobs import Submission
from rangefix_worker.store.schema import Lane, pack

_LIGHT_BYTES = 32_000
_QUICK_SENSORS, _QUICK_NODES, _QUICK_MEASUREMENTS = 20, 100, 10_000
# Repeated readings of a still sensor are averaged, but those with a time or an event can each add unknowns.
# This many is a live gateway's window of a few seconds, which must not wait behind a whole log.
_QUICK_TIMED_MEASUREMENTS = 1_000
_TIMED_KEYS = ("time", "timestamp", "event")
_USUAL = DstaOptions()


@dataclass(frozen=True)
class Body:
    content: bytes | Path
    size: int
    content_type: str
    is_gzip: bool
    ending: bytes  # the last four bytes

    @property
    def unpacked_size(self) -> int:
        """As gzip's trailer states it. Good for choosing a helper process, but no limit rests on it."""
        return max(self.size, int.from_bytes(self.ending, "little")) if self.is_gzip else self.size

    @property
    def is_form(self) -> bool:
        return self.content_type.partition(";")[0].strip().lower() == "multipart/form-data"

    @property
    def is_light(self) -> bool:
        """Sure to be read in about a millisecond. Packed data and spreadsheets can be any size inside."""
        return self.size <= _LIGHT_BYTES and not (self.is_gzip or self.is_form)


def read_submission(body: Body, limits: Limits) -> Submission:
    """Anything that is not a multipart form is read as JSON, whatever its content type says."""
    text = body.content if isinstance(body.content, bytes) else body.content.read_bytes()
    if body.is_gzip:
        text = gunzip(text, limits)
    if body.is_form:
        from rangefix_service.api.form import request_from_form  # only a helper process needs the table readers

        data = request_from_form(text, body.content_type, limits)
        lane = choose_lane(parse_request(data, limits))
        text = json.dumps(data, separators=(",", ":")).encode()
    else:
        lane = choose_lane(parse_request(decode_json(text, limits), limits))
    # Taken after unpacking, since a client's second try has a new gzip timestamp or multipart boundary.
    return Submission(pack(text), hashlib.sha256(text).hexdigest(), lane)


def choose_lane(request: Request) -> Lane:
    """The quick lane is for jobs that are sure to end within about a second."""
    dsta, rows = request.options.dsta, request.measurements
    is_usual_search = dsta.iterations <= _USUAL.iterations and dsta.search_enforcement <= _USUAL.search_enforcement
    if not is_usual_search or dsta.rotation != _USUAL.rotation or len(rows) > _QUICK_MEASUREMENTS:
        return "general"
    if len(rows) > _QUICK_TIMED_MEASUREMENTS and any(name in row for row in rows for name in _TIMED_KEYS):
        return "general"
    nodes = {row["from"] for row in rows} | {row["to"] for row in rows} | {sensor["id"] for sensor in request.sensors}
    sensors = nodes - {anchor["id"] for anchor in request.anchors}
    return "quick" if len(sensors) <= _QUICK_SENSORS and len(nodes) <= _QUICK_NODES else "general"
