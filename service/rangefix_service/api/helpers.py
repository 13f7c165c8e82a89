"""Helper processes for reading large requests and drawing files. In a thread, that work would hold the GIL."""

from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from anyio import BrokenWorkerProcess, CapacityLimiter, to_process
from fastapi import HTTPException

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_LARGE_BYTES = 4_000_000


class Helpers:
    """Large tasks take turns, which bounds the memory. Small ones have helpers of their own, and do not wait."""

    def __init__(self) -> None:
        self._large, self._small = CapacityLimiter(1), CapacityLimiter(2)

    async def run(self, size: int, task: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call a module-level function whose input is about `size` bytes, unpacked."""
        limiter = self._large if size > _LARGE_BYTES else self._small
        try:
            return await to_process.run_sync(task, *arguments, limiter=limiter, cancellable=True)
        except (BrokenWorkerProcess, OSError) as error:
            detail = (
                "The process handling this request died, perhaps for lack of memory. Try again, or send it in parts."
            )
            raise HTTPException(503, detail) from error
