"""Helper processes for reading large requests and drawing files. In a thread, that work would hold the GIL."""

from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from anyio import BrokenWorkerProcess, CapacityLimiter, fail_after, to_process
from fastapi import HTTPException

from rangefix_worker.memory import panics_as_memory_errors

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_LARGE_BYTES = 4_000_000
_STUCK_S = 900


class Helpers:
    """Large tasks take turns, which bounds the memory. Small ones have helpers of their own, and do not wait."""

    def __init__(self) -> None:
        self._large, self._small = CapacityLimiter(1), CapacityLimiter(2)
        self._all = CapacityLimiter(3)

    async def run(self, size: int, task: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call a module-level function whose input is about `size` bytes, unpacked."""
        limiter = self._large if size > _LARGE_BYTES else self._small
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
