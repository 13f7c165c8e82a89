"""A job's stored request and result, opened."""

from dataclasses import fields

from rangefix._edge import Limits, Request, Result, decode_json, parse_request
from rangefix_worker.store.schema import unpack

# A stored request met the limits of the API that took it. Other limits, here or later, must not turn it away.
_NO_LIMITS = Limits(**{field.name: 2**62 for field in fields(Limits)})


def open_request(stored: bytes) -> Request:
    return parse_request(decode_json(unpack(stored), _NO_LIMITS), _NO_LIMITS)


def open_result(stored: bytes) -> Result:
    return Result.model_validate_json(unpack(stored))
