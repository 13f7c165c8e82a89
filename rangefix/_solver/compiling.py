"""Compile every kernel, or load it from disk. Run as a module, this is the second process that helps with that."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from rangefix._kernel_cache import cache_folder, kernel_modules, mark_compiled
from rangefix._solver.jit import KERNELS

CompileReport = Callable[[int], None]  # takes about how many seconds are left

_USUAL_SECONDS = 0.6  # for a kernel, on a machine with 2 cores; the estimate until some have been timed here
_REPORT_EVERY_S = 10.0
_WORTH_A_HELPER = 10  # kernels. A second process needs a few seconds to start


def report_on_terminal(seconds: int) -> None:
    if sys.stderr and sys.stderr.isatty():
        print(f"Compiling the solver, on the first run only: about {seconds} s left.", file=sys.stderr)


def load_kernels(report: CompileReport) -> None:
    """`report` is called only while there is something to compile."""
    _import_kernels()
    missing = [kernel for kernel in KERNELS if not kernel.is_on_disk]
    began = due = time.perf_counter()
    with _helper(len(missing) >= _WORTH_A_HELPER):
        for turn, kernel in enumerate(missing):
            left = sum(not later.is_on_disk for later in missing[turn:])
            done = len(missing) - left
            # The usual time counts as five timed kernels, since the first few are slow and unlike each other.
            seconds_each = (time.perf_counter() - began + 5 * _USUAL_SECONDS) / (done + 5)
            if left and time.perf_counter() >= due:
                report(5 * math.ceil(left * seconds_each / 5))
                due = time.perf_counter() + _REPORT_EVERY_S
            kernel.load()
    for kernel in KERNELS:
        kernel.load()
    mark_compiled()


def _import_kernels() -> None:
    for module in kernel_modules():
        import_module(module)


@contextmanager
def _helper(is_wanted: bool) -> Iterator[None]:
    """A second process that compiles from the other end of the list. Whatever it has cached by then is only loaded."""
    process = None
    if is_wanted and (os.cpu_count() or 1) > 1 and os.access(cache_folder(), os.W_OK) and not hasattr(sys, "frozen"):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            command = [sys.executable, "-m", __name__]
            process = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if process:
            process.kill()  # numba writes each file under another name first, so none is left half written
            process.wait()


if __name__ == "__main__":
    _import_kernels()
    for each in reversed(KERNELS):
        each.load()
