"""Anchors whose coordinates a log carries on each row."""

from collections.abc import Sequence
from typing import Any

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.part import Part

Place = tuple[Any, ...]
COORDINATES = ("x", "y", "z", "height", "lat", "lon")


def places_of(coordinates: Part) -> list[Place | None]:
    """None for a row that gives none."""
    places: list[Place | None] = []
    for at, place in enumerate(zip(*coordinates.values.values(), strict=True)):
        if None in place and any(value is not None for value in place):
            coordinates.require(list(coordinates.values), [at])
        places.append(None if place[0] is None else place)
    return places


def names_by_place(places: Sequence[Place | None], coordinates: Part) -> list[str]:
    """For a log that gives its anchors no ids."""
    if None in places:
        coordinates.require(list(coordinates.values), [places.index(None)])
    names = {place: f"anchor {number}" for number, place in enumerate(dict.fromkeys(places), 1)}
    return [names[place] for place in places]


def anchors_of(names: Sequence[str], places: Sequence[Place | None], coordinates: Part) -> Part:
    """Each node once. Raises if one is given in two places, or all are in one."""
    first: dict[str, int] = {}
    for at, (name, place) in enumerate(zip(names, places, strict=True)):
        if place is not None and places[earlier := first.setdefault(name, at)] != place:
            cause = f"{quote(name)} is not where row {coordinates.row_numbers[earlier]} has it."
            raise coordinates.fault(f"{cause} {_ADVICE}", next(iter(coordinates.values)), at)
    if len({places[at] for at in first.values()}) < 2:
        raise coordinates.fault(f"every row has the same place. {_ADVICE}", next(iter(coordinates.values)))
    anchors = Part(coordinates.source, [coordinates.row_numbers[at] for at in first.values()], coordinates.header_row)
    anchors.values["id"] = list(first)
    for key, values in coordinates.values.items():
        anchors.put(key, coordinates.columns[key], [values[at] for at in first.values()])
    return anchors


_ADVICE = "If these are not the anchors' coordinates, give a table of anchors."
