"""How kernels are compiled: on first use, cached on disk, and to run without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from rangefix._kernel_cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Callable from Python and from other kernels."""
    # numba reads this setting when it decorates; putting it back leaves the host program's kernels alone.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **_OPTIONS))
    finally:
        numba.config.CACHE_DIR = previous


def inner_kernel(function: Function) -> Function:
    """Compiled only into other kernels; from Python it runs as Python.

    Compiling an entry from Python for each would take as long again as all the rest.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))
