"""Values of every sort, sensible and not, for the keys of a request that must never refuse it."""

import math

from rangefix._models.request import OPTIONAL_MEASUREMENT_KEYS, Hints
from rangefix._models.result import Calibration

NUMBERS = [
    0,
    1,
    -1,
    2,
    0.02,
    -40,
    90,
    343,
    1e-300,
    1e15,
    1e308,
    -1e308,
    2**63,
    10**400,
    1766300000.5,
    math.nan,
    math.inf,
]
TEXTS = [
    "",
    " ",
    "n/a",
    "1.5",
    "1e999",
    "1e-999999999999999999999",
    "9" * 5000,
    "0." + "1" * 5000,
    "ms",
    "true",
    "1 2",
    "\0",
]
TEXTS += [
    "\ud800",
    "2025-03-14T09:26:53.123456789Z",
    "0001-01-01T00:00+23:00",
    "12:00",
    "EPSG:3857",
    "27700",
    "EPSG:2263",
]
TERMS = [*Calibration.model_fields, "rssi_at_1m", "exponent", "code", "message"]


def wild(rng, ids, depth=0):
    draw = rng.random()
    if depth < 3 and draw < 0.1:
        return [wild(rng, ids, depth + 1) for _ in range(rng.randrange(4))]
    if depth < 3 and draw < 0.25:
        return {rng.choice(rng.choice([TERMS, ids])): wild(rng, ids, depth + 1) for _ in range(rng.randrange(4))}
    return rng.choice(rng.choice([NUMBERS, NUMBERS, TEXTS, ids, [None, True, False]]))


def with_wild_values(request, rng):
    """Changes the request, and returns it."""
    rows = request["measurements"]
    ids = sorted({row[end] for row in rows for end in ("from", "to")})
    anchors = request.get("anchors", [])
    request |= {key: wild(rng, ids) for key in rng.sample(list(Hints.model_fields), rng.randrange(3))}
    if rng.random() < 0.5:
        request["signal_speed"] = 343
    if rng.random() < 0.3:
        request["calibration"] = {term: wild(rng, ids) for term in rng.sample(TERMS, 5)}
    rows += [{"from": rng.choice(ids), "to": rng.choice(ids)} for _ in range(rng.randrange(4))]
    if not request.get("sensors"):
        request["sensors"] = [{"id": min(set(ids) - {anchor["id"] for anchor in anchors})}]
    keys = rng.sample(list(OPTIONAL_MEASUREMENT_KEYS), rng.randrange(6))
    for entries, key in [(anchors, "sigma"), (request["sensors"], "moving"), *((rows, key) for key in keys)]:
        common, share = wild(rng, ids), rng.choice([0, 0.3, 1])
        for entry in entries:
            entry[key] = wild(rng, ids) if rng.random() < share else common
    return request
