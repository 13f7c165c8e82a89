"""Warnings about parts of a request that play no part in the answer."""

from collections.abc import Collection

from rangefix._inputs.hints import Unusable
from rangefix._inputs.messages import as_clause, nearest, printable, quote, some_of
from rangefix._models.request import (
    OPTIONAL_ANCHOR_KEYS,
    OPTIONAL_MEASUREMENT_KEYS,
    OPTIONAL_SENSOR_KEYS,
    Anchor,
    Bounds,
    Measurement,
    PathLoss,
    Request,
    Sensor,
)
from rangefix._models.result import Notice

_MOST_FIELDS_NAMED = 20
_TOP, _BOUNDS, _PATH_LOSS = (frozenset(model.model_fields) for model in (Request, Bounds, PathLoss))
_ANCHOR = frozenset([*Anchor.__annotations__, *OPTIONAL_ANCHOR_KEYS])
_MEASUREMENT = frozenset([*Measurement.__annotations__, *OPTIONAL_MEASUREMENT_KEYS])
_SENSOR = frozenset([*Sensor.__annotations__, *OPTIONAL_SENSOR_KEYS])


def ignored_fields(request: Request, measurement_keys: set[str], is_anchored: bool, unused: list[str]) -> Notice | None:
    """One warning that names each unknown or unused field once. `is_anchored`: some measurement names an anchor."""
    extra = request.model_extra or {}
    places: list[tuple[str, Collection[str], frozenset[str]]] = [
        ("", extra, _TOP),
        ("anchors[].", set().union(*request.anchors), _ANCHOR),
        ("measurements[].", measurement_keys, _MEASUREMENT),
        ("sensors[].", set().union(*request.sensors), _SENSOR),
        ("bounds.", (request.bounds and request.bounds.model_extra) or (), _BOUNDS),
        ("path_loss.", (request.path_loss and request.path_loss.model_extra) or (), _PATH_LOSS),
    ]
    unknown = [(path, key, known) for path, keys, known in places for key in sorted(keys) if key not in known]
    names = [_with_nearest(*field) for field in unknown[:_MOST_FIELDS_NAMED]]
    if len(unknown) > len(names):
        names.append(f"{len(unknown) - len(names):,} other unknown fields")
    names += [f"`{key}` ({as_clause(value.why)})" for key, value in extra.items() if isinstance(value, Unusable)]
    if request.anchors and not is_anchored:
        ids = some_of([quote(anchor["id"]) for anchor in request.anchors])
        names.append(f"`anchors` (no measurement names any of {ids}: are their ids spelt the same way there?)")
    if request.bounds and not request.anchors:
        names.append("`bounds` (with no anchors there are no coordinates to bound)")
    names += unused
    return Notice(code="ignored_fields", message=f"Ignored: {', '.join(names)}.") if names else None


def _with_nearest(path: str, key: str, known: Collection[str]) -> str:
    meant = nearest(key, known)
    return f"`{path}{printable(key)}`" + (f" (did you mean `{meant}`?)" if meant else "")
