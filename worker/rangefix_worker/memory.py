"""Running out of memory inside the libraries that read and write JSON, which are written in Rust."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def panics_as_memory_errors() -> Iterator[None]:
    """They panic when Python cannot make them an object, and `except Exception` would let that pass."""
    # With no memory left, printing the panic's backtrace hangs for ever.
    os.environ.pop("RUST_BACKTRACE", None)
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # each library has a class of its own, and exports none
            raise MemoryError from None
        raise
