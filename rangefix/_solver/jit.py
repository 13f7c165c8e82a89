"""How kernels are compiled: on first use, cached on disk, and to run without the GIL."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, TypeVar, cast

import numba
from numba.core import caching
from numba.extending import register_jitable

from rangefix._kernel_cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """numba's own passes over a folder that it cannot write to, even one that holds every kernel."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> Self:
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(cache_folder() / self.get_suitable_cache_subpath(self._py_file))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """On a read-only or full disk it loads what is there, and keeps the rest in memory."""

    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]  # noqa: N801
        _locator_classes = (_Locator,)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Callable from Python and from other kernels."""
    dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    dispatcher._cache = _Cache(function)  # as `cache=True` does, but leaving the host program's numba settings alone
    return cast(Function, dispatcher)


def inner_kernel(function: Function) -> Function:
    """Compiled only into other kernels; from Python it runs as Python.

    Compiling an entry from Python for each would take as long again as all the rest.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))
