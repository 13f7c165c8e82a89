"""What a request says of its nodes beforehand: how rough the anchors are, and the sensors' heights and motion."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from rangefix._inputs.messages import quote, some_of
from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH
from rangefix._models.fields import read_number
from rangefix._network import Bools, Floats

_Rows = Sequence[Mapping[str, Any]]
_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class SensorPriors(NamedTuple):
    """As a Network holds them."""

    heights: Floats
    initial: Floats
    said_moving: Bools
    said_still: Bools


def sensor_priors(rows: _Rows, numbers: dict[str, int], shape: tuple[int, int], ignored: list[str]) -> SensorPriors:
    """`shape` is (sensors, dimension). What cannot be used is added to `ignored`."""
    heights, initial = np.full(shape[0], np.nan), np.full(shape, np.nan)
    moving, still = np.zeros(shape[0], np.bool_), np.zeros(shape[0], np.bool_)
    unclear = []
    for row in rows:
        sensor = numbers[row["id"]]
        if (height := row.get("height")) is not None:
            heights[sensor] = height
        if (guess := row.get("initial")) is not None:
            initial[sensor] = guess
        if (said := row.get("moving")) is not None:
            if (answer := _yes_or_no(said)) is not None:
                (moving if answer else still)[sensor] = True
            if answer is None or (moving[sensor] and still[sensor]):
                unclear.append(row["id"])
    if unclear:
        ignored.append(f"`sensors[].moving` of {_listed(unclear)} (expected true or false, and one of them)")
        moving, still = moving & ~still, still & ~moving
    return SensorPriors(heights, initial, moving, still)


def anchor_sigmas(rows: _Rows, numbers: dict[str, int], shape: tuple[int, int], ignored: list[str]) -> Floats:
    """`shape` is (anchors, dimension). An anchor that is listed twice takes the larger sigma."""
    sigmas, unread = np.zeros(shape), []
    for row in rows:
        if (given := row.get("sigma")) is None:
            continue
        anchor = numbers[row["id"]] - (len(numbers) - shape[0])
        try:
            sigmas[anchor] = np.maximum(sigmas[anchor], _for_each_axis(given, shape[1]))
        except ValueError:
            unread.append(row["id"])
    if unread:
        ignored.append(f"`anchors[].sigma` of {_listed(unread)} (expected one length of 0 or more, or {shape[1]})")
    return sigmas


def _for_each_axis(given: object, dimension: int) -> list[float]:
    parts = given if isinstance(given, list | tuple) else [given] * dimension
    if len(parts) != dimension:
        raise ValueError
    sigmas = [0 if math.isnan(sigma) else sigma for sigma in map(read_number, parts)]
    if not all(0 <= sigma <= LARGEST_LENGTH for sigma in sigmas):
        raise ValueError
    return [sigma if sigma >= SMALLEST_LENGTH else 0 for sigma in sigmas]


def _yes_or_no(said: object) -> bool | None:
    if isinstance(said, str):
        return _WORDS.get(said.strip().lower())
    return bool(said) if isinstance(said, Real | np.bool_) and said in (0, 1) else None


def _listed(ids: list[str]) -> str:
    return some_of([quote(name) for name in dict.fromkeys(ids)])
