"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from rangefix._kernel_cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. Infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL."""
    # numba reads this setting when it decorates; putting it back leaves the host program's kernels alone.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        options = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(function, cache=True, nogil=True, **options))
    finally:
        numba.config.CACHE_DIR = previous
