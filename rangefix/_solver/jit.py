"""How kernels are compiled, cached on disk, and called. They run without the GIL.

numba copies a callee into every caller and optimises it again there, which a deep chain of calls pays for at each
level. So a kernel has one signature, read from its annotations, and other kernels call it through a pointer. Each can
then be compiled alone, in any order.
"""

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Annotated, Any, Self, TypeVar, cast, get_args, get_origin

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import caching, cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, register_jitable

from rangefix._kernel_cache import module_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {
    None: types.void,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    np.random.Generator: numba.typeof(np.random.default_rng(0)),
}
_LOADING = threading.RLock()


class Random(np.random.Generator):
    """As `default_rng` gives, but it states its type, which numba would otherwise work out in Python at every call."""

    _numba_type_ = _SCALARS[np.random.Generator]

    def __init__(self, seed: int | None) -> None:
        super().__init__(np.random.PCG64(seed))


class Kernel:
    """A function with its one compiled form."""

    def __init__(self, function: Callable[..., Any]) -> None:
        *arguments, result = map(_numba_type, function.__annotations__.values())
        self.signature = result(*arguments)
        self.dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
        self.dispatcher._cache = _Cache(function)  # as `cache=True` does, but leaving numba's settings alone
        self.symbol = f"{function.__module__}.{function.__name__}"
        self._files = (module_folder(function.__module__), f"*.{function.__name__}-*.nbi")
        self._pointer = ctypes.c_void_p()
        binding.add_symbol(self.symbol, ctypes.addressof(self._pointer))

    @property
    def is_on_disk(self) -> bool:
        folder, pattern = self._files
        return any(folder.glob(pattern))

    def load(self) -> None:
        """From disk, or else by compiling it."""
        with _LOADING:
            if not self._pointer.value:
                self.dispatcher.compile(self.signature)
                self.dispatcher.disable_compile()
                compiled = self.dispatcher.overloads[self.signature.args]
                self._pointer.value = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


KERNELS: list[Kernel] = []  # all that have been imported, each after those that it calls


def kernel(function: Function) -> Function:
    """Callable from Python and from other kernels, with contiguous arrays of the types that it is annotated with."""
    own = Kernel(function)
    KERNELS.append(own)
    is_ready = False

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal is_ready
        if not is_ready:
            for imported in KERNELS.copy():  # any of them may be called by this one
                imported.load()
            is_ready = True
        return own.dispatcher(*arguments)

    _call_by_pointer(call, own.symbol, own.signature)
    return cast(Function, call)


def inner_kernel(function: Function) -> Function:
    """Compiled into the kernels that call it, for whatever types they pass. From Python it runs as Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def leaf_kernel(function: Function) -> Function:
    """An inner kernel that allocates nothing and returns no array, and so need not count references to its arrays."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def unrolled_kernel(function: Function) -> Function:
    """A leaf kernel that is always inlined, so that its loops are unrolled where the caller gives a constant count."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def _numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        _, dtype, dimensions = get_args(annotation)
        return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")
    if get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([_numba_type(item) for item in get_args(annotation)])
    if hasattr(annotation, "_fields"):
        return types.BaseTuple.from_types(
            [_numba_type(item) for item in annotation.__annotations__.values()], annotation
        )
    return _SCALARS[annotation]


def _call_by_pointer(function: Callable[..., Any], symbol: str, signature: Any) -> None:
    """Make compiled code that calls `function` jump to the address that is stored at `symbol`."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, *_: Any) -> Any:
            return signature

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        convention = context.call_conv
        pointer_type = convention.get_function_type(signature.return_type, signature.args).as_pointer()
        pointer = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, pointer_type, symbol)
        callee = builder.load(pointer)
        status, result = convention.call_function(builder, callee, signature.return_type, signature.args, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    infer_global(function, types.Function(Template))
    lower_builtin(function, *signature.args)(emit)


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """numba's own passes over a folder that it cannot write to, even one that holds every kernel."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> Self:
        locator = cls(function, source)
        locator._cache_path = str(module_folder(function.__module__))
        return locator


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """On a read-only or full disk it loads what is there, and keeps the rest in memory."""

    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]  # noqa: N801
        _locator_classes = (_Locator,)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)
