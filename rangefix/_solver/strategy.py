"""Which stages the `auto` method uses. Only snapshots and the ablation benchmark depart from the full set."""

from typing import NamedTuple


class Strategy(NamedTuple):
    without: frozenset[str] = frozenset()  # stages, by their names in the trace
    dsta_iterations: int = 14  # two short cycles of the step size: refinement is better at the fine steps
    dsta_tries: int = 1  # with no iterations, each try is a plain random restart
    mends: bool = True  # False for the snapshots of a track, whose neighbours in time mend them


FULL_STRATEGY = Strategy()
