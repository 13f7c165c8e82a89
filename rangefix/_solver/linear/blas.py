"""SciPy's BLAS and LAPACK, for kernels to call on parts of a matrix in place.

Matrices are given as Fortran sees them: the address of a corner, and the stride between columns. The routines are
bound by symbol name rather than through ctypes, which numba cannot cache.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from rangefix._solver.arrays import Floats
from rangefix._solver.jit import inner_kernel, leaf_kernel

_LOWER, _RIGHT, _PLAIN, _TRANSPOSED = (ord(letter) for letter in "LRNT")


def _bind(module: str, name: str, arguments: int) -> Any:
    binding.add_symbol(f"rangefix_{name}", get_cython_function_address(f"scipy.linalg.cython_{module}", name))
    return types.ExternalFunction(f"rangefix_{name}", types.void(*[types.intp] * arguments))


_dpotrf = _bind("lapack", "dpotrf", 5)
_dtrsm = _bind("blas", "dtrsm", 11)
_dsyrk = _bind("blas", "dsyrk", 10)
_dgemm = _bind("blas", "dgemm", 13)


@leaf_kernel
def address(values: Floats, index: int) -> int:
    return int(values.ctypes.data) + 8 * index


@leaf_kernel
def _by_reference(scratch: Floats, words: tuple[int, ...], alpha: float, beta: float) -> tuple[int, int]:
    """Fortran takes every argument by address. Returns those of the 4-byte words and of alpha and beta."""
    scratch[0], scratch[1] = alpha, beta
    slots = scratch.view(np.int32)
    for k in range(len(words)):
        slots[4 + k] = words[k]
    return int(scratch.ctypes.data) + 16, int(scratch.ctypes.data)


@inner_kernel
def new_scratch() -> Floats:
    return np.zeros(8)


@leaf_kernel
def cholesky(scratch: Floats, size: int, a: int, stride: int) -> bool:
    """A = L L', in the lower triangle. False if A is not positive definite."""
    w, _ = _by_reference(scratch, (_LOWER, size, stride, 0), 0.0, 0.0)
    _dpotrf(w, w + 4, a, w + 8, w + 12)
    return bool(scratch.view(np.int32)[7] == 0)


@leaf_kernel
def divide(scratch: Floats, rows: int, size: int, b: int, lower: int, stride: int, transposed: bool) -> None:
    """B = B / L, or B / L'. Both have the same stride."""
    form = _TRANSPOSED if transposed else _PLAIN
    w, f = _by_reference(scratch, (_RIGHT, _LOWER, form, _PLAIN, rows, size, stride), 1.0, 0.0)
    _dtrsm(w, w + 4, w + 8, w + 12, w + 16, w + 20, f, lower, w + 24, b, w + 24)


@leaf_kernel
def subtract_square(scratch: Floats, size: int, inner: int, c: int, a: int, stride: int) -> None:
    """C -= A A', in the lower triangle."""
    w, f = _by_reference(scratch, (_LOWER, _PLAIN, size, inner, stride), -1.0, 1.0)
    _dsyrk(w, w + 4, w + 8, w + 12, f, a, w + 16, f + 8, c, w + 16)


@leaf_kernel
def add_product(
    scratch: Floats, shape: tuple[int, int, int], c: int, sign: float, a: int, b: int, stride: int, transposed: bool
) -> None:
    """C += sign A B, or sign A' B. `shape` is C's rows and columns, and the inner size."""
    form = _TRANSPOSED if transposed else _PLAIN
    w, f = _by_reference(scratch, (form, _PLAIN, shape[0], shape[1], shape[2], stride), sign, 1.0)
    _dgemm(w, w + 4, w + 8, w + 12, w + 16, f, a, w + 20, b, w + 20, f + 8, c, w + 20)
