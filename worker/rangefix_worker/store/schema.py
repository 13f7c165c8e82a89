"""What both sides of the store agree on: names, the format of what is stored, and the scripts."""

import hashlib
import zlib
from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple, get_args

from redis import exceptions

# Raise this when a record changes, and keep reading every earlier format.
FORMAT = 1
PREFIX = "rangefix:"
TASK = "rangefix.solve"
MOST_ATTEMPTS = 3
# One owner may hold this many times the memory that is still free: four fifths of the store, while others hold none.
SHARE = 4
# A packed request or result of up to this size passes through a script. Lua would copy a larger one for no gain.
LIGHT_BYTES = 65_536
BUCKETS_MS = (5, 10, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 30_000, 60_000, 300_000, 900_000)

# Small jobs have a queue and a solver process of their own, so that they never wait behind a long solve.
Lane = Literal["quick", "general"]
LANES: tuple[Lane, ...] = get_args(Lane)

# After these a call is made once more, over a new connection. A pooled one may predate a restart of the store, or lead
# to a primary that has become a replica, whose address is by now the new primary's.
WORTH_RECONNECTING = (exceptions.ConnectionError, exceptions.ReadOnlyError, exceptions.MasterDownError)


def key(*parts: str) -> str:
    return PREFIX + ":".join(parts)


def pack(json: bytes) -> bytes:
    return zlib.compress(json, level=1)


def unpack(stored: bytes) -> bytes:
    return zlib.decompress(stored)


class Script(NamedTuple):
    """Called by its digest, and sent whole to a server that does not know it yet.

    redis-py's own would load it in a call of its own, which during a failover may reach another server.
    """

    source: str
    digest: str


@cache
def script(name: str) -> Script:
    constants = (
        f"local FORMAT, PREFIX, TASK, MOST_ATTEMPTS = {FORMAT}, '{PREFIX}', '{TASK}', {MOST_ATTEMPTS}\n"
        f"local SHARE, LIGHT_BYTES = {SHARE}, {LIGHT_BYTES}\n"
        f"local LANES = {{{', '.join(map(repr, LANES))}}}\n"
        f"local BUCKETS_MS = {{{', '.join(map(str, BUCKETS_MS))}}}\n"
    )
    shared = (f"shared/{part}" for part in ("records", "queue", "usage", "attempts"))
    source = constants + "".join(map(lua_file, (*shared, name)))
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


def lua_file(name: str) -> str:
    return (files(__package__) / f"lua/{name}.lua").read_text(encoding="utf-8")
