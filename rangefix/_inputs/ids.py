"""The ids of a request: how many there are, how long, and which are one id written in two ways."""

import unicodedata
from collections.abc import Collection, Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from rangefix._errors import FieldError, InvalidRequestError
from rangefix._inputs.messages import MOST_NODES_NAMED, pointer, quote, some_of, too_many
from rangefix._limits import Limits
from rangefix._models.request import Request
from rangefix._models.result import Notice
from rangefix._network import Ints

_BATCH = 100_000


def checked_ids(request: Request, limits: Limits) -> set[str]:
    """Every id once. Raises past the limit on nodes or on id length."""
    ids: set[str] = set()
    names = _mentions(request)
    while batch := list(islice(names, _BATCH)):
        ids.update(batch)
        if len(ids) > limits.nodes:
            raise too_many("/measurements", "nodes", limits.nodes)
    if max(map(len, ids)) > limits.id_length:
        raise InvalidRequestError(_long_ids(request, limits.id_length))
    return ids


def merge_lookalikes(request: Request, ids: Collection[str]) -> None:
    """Respell ids that differ only in padding or in how an accent is stored. A plain spelling wins, else the first."""
    if len(set(map(_as_seen, ids))) == len(ids):
        return
    chosen = {name: name for name in ids if name == _as_seen(name)}
    spelling = {name: chosen.setdefault(_as_seen(name), name) for name in dict.fromkeys(_mentions(request))}
    for _, _, row, key in _places(request):
        row[key] = spelling[row[key]]


def number_nodes(request: Request) -> tuple[dict[str, int], Ints]:
    """Each id's number, and those of each row's ends.

    Sensors come in order of first appearance, in `measurements` and then in `sensors`, and anchors after them.
    """
    names = list(chain.from_iterable(map(itemgetter("from", "to"), request.measurements)))
    sensors = dict.fromkeys(chain(names, map(itemgetter("id"), request.sensors)))
    anchors = dict.fromkeys(map(itemgetter("id"), request.anchors))
    for name in anchors:
        sensors.pop(name, None)
    numbers = {name: number for number, name in enumerate(chain(sensors, anchors))}
    return numbers, np.fromiter(map(numbers.__getitem__, names), np.int64, len(names)).reshape(-1, 2)


def find_nodes(names: Collection[str], numbers: dict[str, int]) -> dict[str, int]:
    """The numbers of those names that are nodes, apart from padding and how an accent is stored."""
    if all(name in numbers for name in names):
        return {name: numbers[name] for name in names}
    as_seen = {_as_seen(name): number for name, number in numbers.items()}
    return {name: as_seen[_as_seen(name)] for name in names if _as_seen(name) in as_seen}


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


def _mentions(request: Request) -> Iterator[str]:
    ends = chain.from_iterable(map(itemgetter("from", "to"), request.measurements))
    return chain(map(itemgetter("id"), request.anchors), map(itemgetter("id"), request.sensors), ends)


def _places(request: Request) -> Iterator[tuple[str, int, dict[str, Any], str]]:
    for name, keys in (("anchors", ["id"]), ("measurements", ["from", "to"]), ("sensors", ["id"])):
        for index, row in enumerate(getattr(request, name)):
            for key in keys:
                yield name, index, row, key


def _long_ids(request: Request, longest: int) -> Iterator[FieldError]:
    for name, index, row, key in _places(request):
        if len(row[key]) > longest:
            detail = f"This id has {len(row[key]):,} characters, and the limit on id length is {longest:,}."
            yield FieldError(pointer(name, index, key), detail)


def _as_seen(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


def _folded(name: str) -> str:
    """Without letter case, padding, and what a spreadsheet does to a number."""
    return unicodedata.normalize("NFKC", name).casefold().strip(" \t\r\n\0.").removesuffix(".0").lstrip("0")
