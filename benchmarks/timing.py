"""The CPU time of a call."""

import time


def timed(function, *arguments, repeats=1):
    """Its value, and the least of its times."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        value = function(*arguments)
        seconds.append(time.process_time() - began)
    return value, min(seconds)
