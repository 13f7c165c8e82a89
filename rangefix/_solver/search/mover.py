"""Makes the search's moves, and holds all that they need besides a fit: the random numbers, the clock and the trace."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rangefix._lazy import cached_property
from rangefix._models.options import DstaOptions
from rangefix._solver.arrays import Bools, Matrix
from rangefix._solver.progress import Progress
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.moves.alternatives import no_alternatives
from rangefix._solver.search.moves.making import Move, Probe, draw_whole, make_moves, move_lone_tags
from rangefix._solver.search.moves.missing_links import NO_EVIDENCE
from rangefix._solver.search.regions import Regions, select, sizes
from rangefix._solver.sta.loop import Settings, settings_from
from rangefix._solver.strategy import Strategy

_DSTA_LEAST_FACTOR = 1e-2  # of the first step size: refinement is better at the finer steps
_WORTH_A_BATCH = 8  # lone tags
_BATCHED = (Move.SETTLE, Move.MIRROR, Move.GROW)
_MAPS = (Move.LANDMARKS, Move.STITCH)
_NOTHING_NOTED = no_alternatives(0, 0, 0)
_STAGES = {
    Move.SETTLE: "initial",
    Move.MIRROR: "mirror",
    Move.FOLD: "mirror",
    Move.GROW: "growth",
    Move.DSTA: "dsta",
    Move.LANDMARKS: "landmarks",
    Move.STITCH: "stitching",
}


def plain_probe(bracing: Bools) -> Probe:
    """Judges a move by its cost alone, and notes nothing."""
    return Probe(bracing, NO_EVIDENCE, _NOTHING_NOTED)


def weighted_cost(fit: Fit) -> float:
    return fit.cost * fit.weights.unit


@dataclass(frozen=True)
class Mover:
    rng: np.random.Generator
    progress: Progress
    strategy: Strategy
    dsta: DstaOptions
    objective: Callable[[Fit], float] | None  # what the trace shows; None for a search that is not traced

    def uses(self, kind: Move) -> bool:
        return _STAGES[kind] not in self.strategy.without

    def attempt(self, fit: Fit, kind: Move, regions: Regions, probe: Probe | None = None) -> tuple[Fit, float]:
        """Make the move on each region where it lowers the cost. Also returns the gain, in squared sigmas."""
        if not len(regions.members) or not self.uses(kind):
            return fit, 0.0
        layout = fit.layout.copy()
        tries = self.strategy.dsta_tries if kind is Move.DSTA else 1
        gain = sum(self._move(fit, layout, kind, regions, False, probe) for _ in range(tries))
        moved = fit if layout.tobytes() == fit.layout.tobytes() else fit.at(layout)
        self._record(kind, moved)
        return moved, gain

    def force(self, fit: Fit, kind: Move, regions: Regions) -> Fit:
        """Make the move on each region, whatever comes of it."""
        if not len(regions.members):
            return fit
        layout, network = fit.layout.copy(), fit.network
        is_whole = len(regions.starts) == 2 and len(regions.members) == network.sensors
        if kind in _MAPS and is_whole:  # the network's own plan serves, and is used again
            draw_whole(fit.problem, network.pattern, network.plan, layout, kind.value, self.rng)
        else:
            self._move(fit, layout, kind, regions, True, None)
        moved = fit.at(layout)
        self._record(kind, moved)
        return moved

    def _record(self, kind: Move, fit: Fit) -> None:
        if self.objective:
            self.progress.record(_STAGES[kind], self.objective(fit))

    def _move(self, fit: Fit, layout: Matrix, kind: Move, regions: Regions, forced: bool, probe: Probe | None) -> float:
        problem, gain = fit.problem, 0.0
        probe = probe or plain_probe(np.ones(len(problem.ends), bool))
        if kind in _BATCHED and len(regions.starts) > _WORTH_A_BATCH:
            part_sizes = fit.network.part_sizes
            firsts = regions.members[regions.starts[:-1]]
            is_lone = (sizes(regions) == 1) & (part_sizes == 1).repeat(part_sizes)[firsts]
            if is_lone.any():
                tags = np.flatnonzero(np.bincount(firsts[is_lone]))
                gain = move_lone_tags(problem, layout, kind.value, tags, forced, probe, self.rng)
                regions = select(regions, ~is_lone)
        iterations = min(self.dsta.iterations, self.strategy.dsta_iterations)
        return gain + make_moves(problem, layout, kind.value, regions, forced, probe, self._dsta, iterations, self.rng)

    @cached_property
    def _dsta(self) -> Settings:
        settings = settings_from(self.dsta, dynamic=True)
        return settings._replace(factor_min=max(settings.factor_min, _DSTA_LEAST_FACTOR * settings.factor_max))
