"""Warnings about parts of a request that play no part in the answer."""

import unicodedata
from collections.abc import Collection, Iterator

import numpy as np

from rangefix._inputs.messages import MOST_NODES_NAMED, nearest, printable, quote, some_of
from rangefix._models.request import Anchor, Bounds, Measurement, PathLoss, Request, Sensor
from rangefix._models.result import Notice
from rangefix._network import Ints

_MOST_FIELDS_NAMED = 20
_TOP, _BOUNDS, _PATH_LOSS = (frozenset(model.model_fields) for model in (Request, Bounds, PathLoss))


def ignored_fields(request: Request, measurement_keys: set[str]) -> Notice | None:
    """One warning that names each unknown or unused field once."""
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


def similar_ids(ids: list[str], ends: Ints) -> Notice | None:
    """Ids that are probably one node spelt in two ways, which would otherwise be split without a word."""
    spellings = list(map(_folded, ids))
    if len(set(spellings)) == len(ids):
        return None
    is_measured = np.bincount(ends.ravel(), minlength=len(ids)) > 0
    first_spelt: dict[str, int] = {}
    pairs = []
    for node, spelling in enumerate(spellings):
        twin = first_spelt.setdefault(spelling, node)
        one, other = ids[twin], ids[node]
        # A and a, or 7 and 007, may well be two nodes, unless one of them is never measured.
        is_plausible = len(one) == len(other) == 1 or (one.isdigit() and other.isdigit())
        if twin != node and not (is_plausible and is_measured[twin] and is_measured[node]):
            pairs.append((one, other))
    if not pairs:
        return None
    listed = some_of([f"{quote(one)} and {quote(other)}" for one, other in pairs])
    message = f"These ids count as different nodes: {listed}. If a pair is one node, spell it the same way everywhere."
    return Notice(code="similar_ids", message=message, nodes=[n for pair in pairs for n in pair][:MOST_NODES_NAMED])


def _folded(name: str) -> str:
    """Without letter case, padding, and what a spreadsheet does to a number."""
    return unicodedata.normalize("NFKC", name).casefold().strip(" \t\r\n\0.").removesuffix(".0").lstrip("0")
