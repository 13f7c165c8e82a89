"""The cost of many whole layouts at once, for a search that takes no derivatives."""

from collections.abc import Callable
from functools import cache

import numpy as np

from rangefix._network import Floats
from rangefix._solver.groups import median_by
from rangefix._solver.least_squares.loss import Loss, row_costs
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.placement.survey import Group, Survey
from rangefix._solver.sums import sum_by


def costs_of_layouts(survey: Survey, loss: Loss) -> Callable[[Floats], Floats]:
    """The function takes (layouts, nodes, dimension). Each event's emission is its links' median, or weighted mean."""
    wiring = survey.wiring

    @cache
    def tiled(count: int) -> tuple[list[Group], Loss]:
        groups = [group.take(np.arange(len(group.links.ends)).repeat(count)) for group in survey.groups]
        return groups, Loss(*(part.repeat(count, axis=0) for part in loss))

    def costs(layouts: Floats) -> Floats:
        count, residuals = len(layouts), []
        groups, every_loss = tiled(count)
        for own, group in zip(survey.groups, groups, strict=True):
            start, end = (layouts[:, nodes].T.reshape(layouts.shape[2], -1) for nodes in own.links.ends.T)
            kind = group.links.kind
            residuals.append(kind.misfit(kind.predict(start, end, group.terms).values, group.links.values))
        every = joined(residuals)
        if wiring.event_count:
            rows = np.flatnonzero(wiring.events.repeat(count) >= 0)
            events, weights = wiring.events[rows // count] * count + rows % count, every_loss.weights[rows]
            if survey.robust:
                every[rows] -= median_by(events, every[rows], wiring.event_count * count)[events]
            else:
                every[rows] -= sum_by(events, weights * every[rows])[events] / sum_by(events, weights)[events]
        return row_costs(every_loss, every).reshape(-1, count).sum(axis=0)

    return costs
