"""Ctrl-C during a solve in this process."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rangefix._errors import SolveCancelledError


@contextmanager
def interrupt_by(cancel: Callable[[], None]) -> Iterator[None]:
    """Let the solver stop itself first: a KeyboardInterrupt raised as a compiled kernel returns crashes Python."""
    before = signal.signal(signal.SIGINT, lambda *_: cancel())
    try:
        yield
    except SolveCancelledError:
        raise KeyboardInterrupt from None
    finally:
        signal.signal(signal.SIGINT, before)
