"""How a caller follows a solve, and stops it."""

from rangefix._models.result import TraceEntry


class Observer:
    """Does nothing. The solver calls both methods often and from its own thread, so overrides must be cheap."""

    def record(self, entry: TraceEntry) -> None:
        """Take the next point of the convergence curve. A solve makes at most 1,000."""

    def cancelled(self) -> bool:
        """Say True to end the solve with SolveCancelledError."""
        return False
