"""What a store must allow, and how it must be set up. Asked once, at the start."""

import json
import logging
from contextlib import closing
from typing import Any, NamedTuple

from redis import Redis
from redis.exceptions import NoPermissionError, ResponseError

from rangefix_worker.logs import log
from rangefix_worker.store.leases import connect
from rangefix_worker.store.schema import key, lua_file

# Besides EVAL, each command that Rangefix cannot do without, in a form that the store can judge.
# K stands for a key.
_NEEDED = (
    "brpop K 1, del K, evalsha 0 0, exists K, get K, hdel K f, hget K f, hgetall K, hincrby K f 1, hrandfield K, "
    "hset K f v, lindex K 0, linsert K after p v, lpos K v, lpush K v, lrem K 1 v, pexpireat K 1, ping, rpop K, "
    "rpush K v, sadd K v, scard K, set K v, setrange K 0 v, srem K v, time, zadd K 1 v, zcard K, zincrby K 1 v, "
    "zrange K 0 0, zrangebyscore K 0 0, zrem K v, zremrangebyscore K 0 0, zrevrange K 0 0, zrevrangebyscore K 0 0, "
    "zscan K 0, zscore K v"
)
NEEDED_CALLS = [[key("probe") if word == "K" else word for word in call.split()] for call in _NEEDED.split(", ")]


class Inspection(NamedTuple):
    """Rights are written as in an ACL, and settings as they should be."""

    missing_rights: list[str]
    can_notify: bool
    risky_settings: list[str] | None  # None if the store would not say


def inspect_store(url: str) -> Inspection:
    """Raises redis-py's errors if the store cannot be reached."""
    with closing(connect(url)) as store:
        return Inspection(_missing_rights(store), _can_notify(store), _risky_settings(store))


def rights_advice(missing_rights: list[str]) -> str:
    return f"The job store's user lacks rights that Rangefix needs. Add these to its ACL: {' '.join(missing_rights)}"


def log_inspection(found: Inspection) -> None:
    if found.missing_rights:
        log(rights_advice(found.missing_rights), logging.ERROR)
    if not found.can_notify:
        needs = f"+publish +subscribe &{key('*')}"
        log("the job store's user may not publish or subscribe, so waiting calls poll", logging.WARNING, needs=needs)
    if found.risky_settings is None:
        message = "could not check whether the job store keeps accepted jobs, or how large it is: INFO is denied"
        log(message, logging.WARNING, needs="+info")
    elif found.risky_settings:
        log("the job store can lose accepted jobs", logging.WARNING, needs=", ".join(found.risky_settings))


def _missing_rights(store: Redis) -> list[str]:
    try:
        denied: Any = store.eval(lua_file("rights"), 0, *map(json.dumps, NEEDED_CALLS))
    except NoPermissionError:
        return ["+eval"]
    calls = [NEEDED_CALLS[position] for position in denied or []]
    if calls == [call for call in NEEDED_CALLS if key("probe") in call]:
        return [f"~{key('*')}"]
    return [f"+{call[0]}" for call in calls]


def _can_notify(store: Redis) -> bool:
    try:
        store.publish(key("finished"), "")
        with store.pubsub() as notices:
            notices.subscribe(key("finished"))
            notices.get_message(timeout=2)
    except ResponseError:
        return False
    return True


def _risky_settings(store: Redis) -> list[str] | None:
    try:
        info: Any = store.info()
    except ResponseError:  # an ACL denies it, or a hosted store has renamed it
        return None
    risks = {
        "appendonly yes": not info.get("aof_enabled"),
        "maxmemory-policy noeviction": info.get("maxmemory_policy", "noeviction") != "noeviction",
    }
    return [setting for setting, is_missing in risks.items() if is_missing]
