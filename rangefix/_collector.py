"""Python's garbage collector, while a large request or result is built."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Readings and positions form no cycles. Scanning them again and again can take as long as the solve."""
    if not gc.isenabled():  # by the caller, or by another thread that will enable it again
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
