"""Warnings about parts of a request that play no part in the answer."""

from collections.abc import Collection, Iterator

from rangefix._inputs.messages import nearest, printable, quote, some_of
from rangefix._models.request import Anchor, Bounds, Measurement, PathLoss, Request, Sensor
from rangefix._models.result import Notice

_MOST_FIELDS_NAMED = 20
_TOP, _BOUNDS, _PATH_LOSS = (frozenset(model.model_fields) for model in (Request, Bounds, PathLoss))


def ignored_fields(request: Request, measurement_keys: set[str], is_anchored: bool) -> Notice | None:
    """One warning that names each unknown or unused field once. `is_anchored`: some measurement names an anchor."""
    places: list[tuple[str, Collection[str], Collection[str]]] = [
        ("", request.model_extra or (), _TOP),
        ("anchors[].", set().union(*request.anchors), Anchor.__annotations__),
        ("measurements[].", measurement_keys, Measurement.__annotations__),
        ("sensors[].", set().union(*request.sensors), Sensor.__annotations__),
        ("bounds.", (request.bounds and request.bounds.model_extra) or (), _BOUNDS),
        ("path_loss.", (request.path_loss and request.path_loss.model_extra) or (), _PATH_LOSS),
    ]
    unknown = [(path, key, known) for path, keys, known in places for key in sorted(keys) if key not in known]
    names = [_with_nearest(*field) for field in unknown[:_MOST_FIELDS_NAMED]]
    if len(unknown) > len(names):
        names.append(f"{len(unknown) - len(names):,} other unknown fields")
    if request.anchors and not is_anchored:
        ids = some_of([quote(anchor["id"]) for anchor in request.anchors])
        names.append(f"`anchors` (no measurement names any of {ids}: are their ids spelt the same way there?)")
    names += _unused(request, measurement_keys)
    return Notice(code="ignored_fields", message=f"Ignored: {', '.join(names)}.") if names else None


def _with_nearest(path: str, key: str, known: Collection[str]) -> str:
    meant = nearest(key, known)
    return f"`{path}{printable(key)}`" + (f" (did you mean `{meant}`?)" if meant else "")


def _unused(request: Request, measurement_keys: set[str]) -> Iterator[str]:
    if request.bounds and not request.anchors:
        yield "`bounds` (with no anchors there are no coordinates to bound)"
    if "rssi" not in measurement_keys:
        return
    strengths = [row for row in request.measurements if row.get("rssi") is not None]
    if any((row.get("distance") or 0) > 0 for row in strengths):
        yield "`rssi` where the row also has a `distance`"
    if any(row.get("sigma") is not None and row.get("distance") is None for row in strengths):
        yield "`sigma` where the row has only `rssi` (give `path_loss.sigma_db`)"
