"""Helper processes for reading large requests and drawing files. In a thread, that work would hold the GIL."""

from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from anyio import BrokenWorkerProcess, CapacityLimiter, fail_after, to_process
from fastapi import HTTPException

from rangefix_worker.memory import panics_as_memory_errors

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_BRIEF_BYTES, _LARGE_BYTES = 128_000, 4_000_000  # read in a few milliseconds, and in a few tenths of a second
_STUCK_S = 900


class Helpers:
    """Large tasks take turns, which bounds the memory. Each smaller size has helpers of its own."""

    def __init__(self) -> None:
        self._large, self._small, self._brief = CapacityLimiter(1), CapacityLimiter(2), CapacityLimiter(2)
        self._all = CapacityLimiter(5)

    async def run(self, size: int, task: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call a module-level function whose input is about `size` bytes, unpacked."""
        limiter = self._large if size > _LARGE_BYTES else self._small if size > _BRIEF_BYTES else self._brief
        try:
            async with limiter:
                with fail_after(_STUCK_S):  # which kills the helper, so that those behind it get their turn
                    return await to_process.run_sync(_run, task, arguments, limiter=self._all, cancellable=True)
        except (BrokenWorkerProcess, OSError) as error:
            detail = (
                "The process handling this request died, perhaps for lack of memory. Try again, or send it in parts."
            )
            raise HTTPException(503, detail) from error


def _run(task: Callable[[*Arguments], T], arguments: tuple[*Arguments]) -> T:
    with panics_as_memory_errors():
        return task(*arguments)
