"""`functools.cached_property` as Python 3.12 has it.

That of 3.11 takes one lock for all the instances of a class. Solves in different threads would wait on each other's
factorisations, and a one-tag solve would take that lock 56 times.
"""

import functools
import sys
from typing import Any, TypeVar

T = TypeVar("T")

if sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property[T]):  # noqa: N801
        def __get__(self, instance: Any, owner: Any = None) -> T:  # type: ignore[override]
            if instance is None:
                return self  # type: ignore[return-value]
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value
