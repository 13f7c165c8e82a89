"""How large a request may be."""

from dataclasses import dataclass

# Lengths stay between these, so that their fourth powers and their ratios are far from overflow.
SMALLEST_LENGTH = 1e-15
LARGEST_LENGTH = 1e15


@dataclass(frozen=True)
class Limits:
    """The most that one request may hold or ask for."""

    body_bytes: int = 128_000_000  # as sent, and again unpacked
    nodes: int = 250_000
    measurements: int = 2_000_000
    nesting: int = 32
    id_length: int = 200

    dsta_iterations: int = 10_000_000
    search_enforcement: int = 10_000
    dsta_batch: int = 30_000_000  # coordinates in one batch of candidates, which sets the memory
    dsta_round_work: int = 1_000_000_000  # terms in one batch, which sets how soon a solve can be stopped
    dsta_total_work: int = 1_000_000_000_000  # terms in all rounds, where no time limit is given

    @property
    def values(self) -> int:
        """JSON values or table cells. Each takes tens of bytes once read, however few it took to send."""
        return 8 * (self.measurements + self.nodes) + 10_000


DEFAULT_LIMITS = Limits()
