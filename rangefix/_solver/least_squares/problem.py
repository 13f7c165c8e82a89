"""A least-squares problem: its free variables in one vector, and its factors as the rows of one sparse Jacobian."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.blocks import Factor, Summand, Unknowns, Values, arguments_of, prior_factor
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.steps import Point
from rangefix._solver.linear.pattern import Pattern, append_rows, new_pattern, number_variables
from rangefix._solver.linear.plan import Plan, make_plan


class _Variables(NamedTuple):
    numbers: dict[str, Ints]  # for each name, (blocks, size); -1 for an entry that is held
    entries: dict[str, tuple[Ints, slice]]  # for each name with free entries: which they are, and their variables
    block_starts: Ints
    limits: Floats


class _Rows(NamedTuple):
    """A factor's derivatives are written densely, a summand after another. `order` picks the Jacobian from those."""

    pattern: Pattern
    summands: list[list[tuple[str, Summand]]]  # for each factor, those with a free entry, and their arguments' names
    dense_size: int
    order: Ints


@dataclass(frozen=True)
class Problem(ABC):
    unknowns: Mapping[str, Unknowns]
    robust: bool

    @abstractmethod
    def make_factors(self) -> list[Factor]:
        """All but the priors of the unknowns."""

    @property
    def has_even_rows(self) -> bool:
        """Whether a block's rows hold it about equally firmly. Of angles, the nearest observer's counts the most."""
        return True

    @cached_property
    def factors(self) -> list[Factor]:
        priors = [prior_factor(name, prior) for name, blocks in self.unknowns.items() for prior in blocks.priors]
        return self.make_factors() + priors

    @cached_property
    def factor_rows(self) -> dict[str, slice]:
        start = 0
        return {factor.name: slice(start, start := start + factor.rows) for factor in self.factors}

    @property
    def variable_numbers(self) -> dict[str, Ints]:
        """For each name, (blocks, size): where each entry is in the vector of variables, or -1 if it is held."""
        return self._variables.numbers

    @property
    def limits(self) -> Floats:
        """(variables, 2)."""
        return self._variables.limits

    @property
    def pattern(self) -> Pattern:
        return self._rows.pattern

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.pattern)

    def with_same_pattern(self, other: Self) -> Self:
        """`other`, which differs from this problem only in its noise, spared the work of its pattern and its plan."""
        other.__dict__.update(_variables=self._variables, _rows=self._rows, plan=self.plan)
        return other

    def offer_plan(self, pattern: Pattern, plan: Callable[[], Plan]) -> None:
        """Take another problem's plan in place of making one, if that has the same pattern."""
        if all(ours.tobytes() == theirs.tobytes() for ours, theirs in zip(self.pattern, pattern, strict=True)):
            self.__dict__["plan"] = plan()

    def variables_of(self, values: Values) -> Floats:
        parts = [values[name].take(entries) for name, (entries, _) in self._variables.entries.items()]
        return joined(parts or [np.empty(0)])

    def with_variables(self, values: Values, x: Floats) -> dict[str, Floats]:
        changed = dict(values)
        for name, (entries, variables) in self._variables.entries.items():
            changed[name] = values[name].copy()
            changed[name].reshape(-1)[entries] = x[variables]
        return changed

    def part_of(self, name: str, x: Floats | Bools) -> Floats:
        """A vector over the variables as blocks of one name, with 0 for an entry that is held."""
        return np.append(x, 0.0).take(self.variable_numbers[name])

    def linearise(self, values: Values, x: Floats) -> Point:
        """At `values`, whose variables are `x`."""
        _, summands, dense_size, order = self._rows
        residuals, dense, start = [], np.empty(dense_size), 0
        for factor, free in zip(self.factors, summands, strict=True):
            own, derivatives = factor.function(arguments_of(factor, values))
            residuals.append(own)
            width = sum(len(summand.entries) for _, summand in free)
            columns = dense[start : (start := start + width * len(own))].reshape(width, len(own))
            first = 0
            for name, (_, entries, coefficients) in free:
                derivative = derivatives[name] if coefficients is None else derivatives[name] * coefficients
                columns[first : (first := first + len(entries))] = derivative
        return Point(x, joined(residuals), dense.take(order))

    @cached_property
    def _variables(self) -> _Variables:
        numbers, entries, starts, limits, count = {}, {}, [np.zeros(1, np.int64)], [np.empty((0, 2))], 0
        for name, blocks in self.unknowns.items():
            free = blocks.is_free.ravel().nonzero()[0]
            numbers[name], block_ends = number_variables(np.ascontiguousarray(blocks.is_free), count)
            if not len(free):
                continue
            entries[name] = (free, slice(count, count := count + len(free)))
            starts.append(block_ends)
            if blocks.limits is None:
                limits.append(np.tile([-np.inf, np.inf], (len(free), 1)))
            else:
                limits.append(blocks.limits.reshape(-1, 2).take(free, axis=0))
        return _Variables(numbers, entries, np.concatenate(starts), np.concatenate(limits))

    @cached_property
    def _rows(self) -> _Rows:
        numbers, entries, block_starts, _ = self._variables
        summands, tables = [], []
        for factor in self.factors:
            free, columns = [], [np.empty((0, factor.rows), np.int64)]
            for name, argument in factor.arguments.items():
                for summand in argument:
                    if summand.name in entries and (own := _columns(summand, numbers, factor.rows)).max() >= 0:
                        free.append((name, summand))
                        columns.append(own)
            summands.append(free)
            tables.append(np.concatenate(columns))
        dense_size, rows = sum(table.size for table in tables), sum(table.shape[1] for table in tables)
        pattern, order = new_pattern(block_starts, rows, dense_size), np.empty(dense_size, np.int64)
        row = start = 0
        for table in tables:
            append_rows(table, pattern, row, order, start)
            row, start = row + table.shape[1], start + table.size
        count = int(pattern.row_starts[-1])
        pattern = Pattern(pattern.row_starts, pattern.columns[:count], pattern.block_starts, pattern.block_of)
        return _Rows(pattern, summands, dense_size, order[:count])


def _columns(summand: Summand, numbers: Mapping[str, Ints], rows: int) -> Ints:
    """(size, rows): the variable of each entry, or -1 where it is held or its coefficient is 0."""
    columns = numbers[summand.name].take(summand.entries)
    if summand.coefficients is not None:
        return np.where(summand.coefficients != 0, columns, -1)
    return columns if columns.shape[1] == rows else columns.repeat(rows, axis=1)
