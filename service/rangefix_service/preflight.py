"""A look at a store that the operator runs, before anything is started on it."""

import logging

from redis.exceptions import RedisError

from rangefix_worker.logs import log
from rangefix_worker.settings import StartupError
from rangefix_worker.store.inspection import inspect_store, log_inspection, rights_advice
from rangefix_worker.store.url import cause_of


def check_store(url: str) -> bool:
    """Says whether it could be inspected. One that does not answer may yet come up, so that stops nothing."""
    try:
        found = inspect_store(url)
    except RedisError as error:
        log("the job store cannot be used yet", logging.WARNING, reason=cause_of(error, url))
        return False
    if found.missing_rights:  # a script would fail halfway, and leave a job half written
        raise StartupError(rights_advice(found.missing_rights))
    log_inspection(found)
    return True
