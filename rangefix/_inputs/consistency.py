"""Fields that are each well formed, but cannot hold together."""

import math
from collections.abc import Iterator

from rangefix._errors import FieldError
from rangefix._inputs.messages import pointer, quote
from rangefix._inputs.selection import rows_without_reading
from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH
from rangefix._models.request import HIGHEST_ALT, LOWEST_ALT, Anchor, Request, Sensor

# Beyond this the corrections for the earth's curvature no longer settle in a few rounds.
FARTHEST_ANCHOR_KM = 2000
_EARTH_RADIUS_KM = 6371


def contradictions(request: Request) -> Iterator[FieldError]:
    anchor_errors = _anchors(request)
    if first := next(anchor_errors, None):
        # The other checks need the dimension, which the anchors set.
        yield first
        yield from anchor_errors
        return
    if request.anchors and request.dimension not in (None, request.axes):
        yield FieldError("/dimension", f"The anchors are in {request.axes}-D. Leave `dimension` out, or change them.")
    yield from _bounds(request)
    yield from _sensors(request)
    yield from _measurements(request)
    dsta = request.options.dsta
    if dsta.factor_min > dsta.factor_max:
        yield FieldError("/options/dsta/factor_min", f"It must not be above `factor_max`, {dsta.factor_max:g}.")


def _form(anchor: Anchor) -> str:
    """How the anchor's place is given, in words."""
    position = anchor.get("position")
    parts = [f"a position of {len(position)} numbers"] if position else []
    return ", ".join(parts + [key for key in ("lat", "lon", "alt") if anchor.get(key) is not None]) or "no place"


def _anchors(request: Request) -> Iterator[FieldError]:
    forms = ("a position of 2 numbers", "a position of 3 numbers", "lat, lon", "lat, lon, alt")
    places: dict[str, object] = {}
    first_form = None
    for index, anchor in enumerate(request.anchors):
        form, place = _form(anchor), (anchor.get("position"), anchor.get("lat"), anchor.get("lon"), anchor.get("alt"))
        if form not in forms:
            fault = f"has {form}. Give either `position`, such as [x, y], or `lat` and `lon`."
        elif form != (first_form := first_form or form):
            fault = f"has {form}, but an earlier one has {first_form}. Give them all in the same way."
        elif places.setdefault(anchor["id"], place) != place:
            fault = "is listed twice, in different places. Keep one, or give them different ids."
        elif place[0] is None and (span := _kilometres(request.anchors[0], anchor)) > FARTHEST_ANCHOR_KM:
            fault = (
                f"is {span:,.0f} km from the first anchor, and the limit is {FARTHEST_ANCHOR_KM:,} km. "
                "Are the lat and lon of one of them swapped, or is a sign missing?"
            )
        else:
            continue
        yield FieldError(pointer("anchors", index), f"Anchor {quote(anchor['id'])} {fault}")


def _kilometres(one: Anchor, other: Anchor) -> float:
    """Roughly, on a sphere; 0 if either has no latitude and longitude."""
    degrees = [
        value for anchor in (one, other) for value in (anchor.get("lat"), anchor.get("lon")) if value is not None
    ]
    if len(degrees) < 4:
        return 0
    lat, lon, other_lat, other_lon = map(math.radians, degrees)
    cosine = math.sin(lat) * math.sin(other_lat) + math.cos(lat) * math.cos(other_lat) * math.cos(lon - other_lon)
    return _EARTH_RADIUS_KM * math.acos(max(-1, min(1, cosine)))


def box(request: Request) -> tuple[list[float], list[float]]:
    """The least and greatest of each coordinate, infinite on an open side."""
    least, most = (request.bounds.min, request.bounds.max) if request.bounds else (None, None)
    unset = [None] * request.axes
    return (
        [-math.inf if side is None else side for side in least or unset],
        [math.inf if side is None else side for side in most or unset],
    )


def _bounds(request: Request) -> Iterator[FieldError]:
    if request.bounds is None:
        return
    lower, upper = box(request)
    for name, corner in (("min", lower), ("max", upper)):
        if len(corner) != request.axes:
            detail = f"The network is in {request.axes}-D, so give {request.axes} values. Null leaves a side open."
            yield FieldError(pointer("bounds", name), detail)
    for axis, (least, most) in enumerate(zip(lower, upper, strict=False)):
        if least > most:
            yield FieldError(
                pointer("bounds", "min", axis), f"{least:g} is above its `max`, {most:g}. Are they swapped?"
            )
    if request.is_geographic and _look_like_degrees(lower[:2], upper[:2], request.anchors[0]):
        detail = "These look like degrees. Among geographic anchors, bounds are metres east and north of the first one."
        yield FieldError("/bounds", detail)


def _look_like_degrees(lower: list[float], upper: list[float], origin: Anchor) -> bool:
    place = [origin.get("lat") or 0, origin.get("lon") or 0]
    for order in (place, place[::-1]):
        gaps = [
            abs(side - degrees) for side, degrees in zip(lower + upper, order * 2, strict=True) if math.isfinite(side)
        ]
        if len(gaps) >= 2 and max(gaps) < 2 and any(side for side in lower + upper if math.isfinite(side)):
            return True
    return False


def _sensors(request: Request) -> Iterator[FieldError]:
    if not request.sensors:
        return
    anchors, axes = {anchor["id"] for anchor in request.anchors}, request.axes
    lower, upper = box(request)
    lowest, highest = (LOWEST_ALT, HIGHEST_ALT) if request.is_geographic else (-math.inf, math.inf)
    seen: dict[str, Sensor] = {}
    for index, sensor in enumerate(request.sensors):
        height, initial, earlier = sensor.get("height"), sensor.get("initial"), seen.setdefault(sensor["id"], sensor)
        if sensor["id"] in anchors:
            key, fault = "id", "is also an anchor. List it as one or the other."
        elif (earlier.get("height"), earlier.get("initial")) != (height, initial):
            key, fault = "id", "is listed twice, with different values. Keep one."
        elif initial is not None and len(initial) != axes:
            key, fault = "initial", f"has a guess of {len(initial)} numbers, but the network is in {axes}-D."
        elif height is None:
            continue
        elif axes == 2:
            key, fault = "height", "has a height, but the network is in 2-D. Give the anchors a z or `alt` as well."
        elif len(lower) == len(upper) == 3 and not lower[2] <= height <= upper[2]:
            key, fault = "height", f"has a height of {height:g}, outside `bounds`."
        elif not lowest <= height <= highest:
            key, fault = "height", f"has a height of {height:g}. Expected metres, from {lowest:g} to {highest:g}."
        else:
            continue
        yield FieldError(pointer("sensors", index, key), f"Sensor {quote(sensor['id'])} {fault}")


def _measurements(request: Request) -> Iterator[FieldError]:
    rows, stand_ins = request.measurements, request.no_reading or ()
    if not any("distance" in row or "rssi" in row for row in rows):
        yield from rows_without_reading(request)
        return
    for index, row in enumerate(rows):
        sigma = row.get("sigma")
        if sigma and (sigma < SMALLEST_LENGTH or sigma > LARGEST_LENGTH):
            # A failed reading often has a sigma of -1, which is no reason to refuse the others.
            distance = row.get("distance") or 0
            if 0 < distance <= LARGEST_LENGTH and distance not in stand_ins and row["from"] != row["to"]:
                detail = f"A sigma lies between {SMALLEST_LENGTH:g} and {LARGEST_LENGTH:g}, not at {sigma:g}."
                yield FieldError(pointer("measurements", index, "sigma"), f"{detail} Leave it out if it is not known.")
