"""What both sides of the store agree on: names, the format of what is stored, and the scripts."""

import zlib
from importlib.resources import files
from typing import Literal, get_args

# Raise this when a record changes, and keep reading every earlier format.
FORMAT = 1
PREFIX = "rangefix:"
TASK = "rangefix.solve"
MOST_ATTEMPTS = 3
BUCKETS_MS = (5, 10, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 30_000, 60_000, 300_000, 900_000)

# Small jobs have a queue and a solver process of their own, so that they never wait behind a long solve.
Lane = Literal["quick", "general"]
LANES: tuple[Lane, ...] = get_args(Lane)


def key(*parts: str) -> str:
    return PREFIX + ":".join(parts)


def pack(json: bytes) -> bytes:
    return zlib.compress(json, level=1)


def unpack(stored: bytes) -> bytes:
    return zlib.decompress(stored)


def script_source(name: str) -> str:
    constants = (
        f"local FORMAT, PREFIX, TASK, MOST_ATTEMPTS = {FORMAT}, '{PREFIX}', '{TASK}', {MOST_ATTEMPTS}\n"
        f"local LANES = {{{', '.join(map(repr, LANES))}}}\n"
        f"local BUCKETS_MS = {{{', '.join(map(str, BUCKETS_MS))}}}\n"
    )
    folder = files(__package__) / "lua"
    return constants + "".join((folder / f"{part}.lua").read_text(encoding="utf-8") for part in ("common", name))
