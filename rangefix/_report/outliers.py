"""How well the readings fit, and those that were rejected."""

from typing import Any

import numpy as np

from rangefix._models.result import Outlier
from rangefix._network import Ints, Network
from rangefix._solver.groups import numbered
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.links import Links
from rangefix._solver.model import Model
from rangefix._solver.nodes import Nodes


def misfits(solution: Solution[Model], network: Network) -> tuple[float, list[Outlier]]:
    """The root mean square residual, as a length, of the kept links that give one; and the others, worst first."""
    model, squares, count, found = solution.problem, 0.0, 0, []
    for links, ends in zip(model.links, model.ends_at(solution.values), strict=True):
        kind, rows = links.kind, model.factor_rows[links.name]
        residuals, kept = solution.residuals[rows], solution.kept[rows]
        if kind.distances:
            lengths = residuals / kind.span(1.0, ends.terms)
            if kind.is_logarithmic:
                lengths = ends.lengths() - kind.distances(links.values, ends.terms)
            squares, count = squares + float(lengths**2 @ kept), count + int(kept.sum())
        if kept.all():
            continue
        if not kind.distances:
            lengths = residuals / kind.span(ends.lengths(), ends.terms) * ends.lengths()
        names = _names_of(links, np.flatnonzero(~kept), model.nodes, network)
        for row, named in zip(np.flatnonzero(~kept).tolist(), names, strict=True):
            sizes = (
                {"residual": lengths[row], "residual_db": residuals[row]}
                if kind.is_logarithmic
                else {"residual": residuals[row] * kind.caller_units}
            )
            time = None if links.times is None else network.epoch + links.times[row]
            found.append((abs(lengths[row]), Outlier(kind=kind.name, time=time, **named, **sizes)))
    found.sort(key=lambda pair: -pair[0])
    return (squares / max(count, 1)) ** 0.5, [outlier for _, outlier in found]


def _names_of(links: Links, rows: Ints, nodes: Nodes, network: Network) -> list[dict[str, Any]]:
    """The fields that tell which readings these links stand for."""
    ids, readings, ends = network.ids, network.readings[links.kind.name], nodes.in_network[links.ends[rows]].tolist()
    if links.sources is None:
        return [{"from_": ids[first], "to": ids[second]} for first, second in ends]
    sources = np.searchsorted(readings.rows, links.sources[rows])
    if readings.events is None or readings.event_names is None:
        named = zip(ends, readings.ends[sources, 2].tolist(), strict=True)
        return [{"from_": ids[receiver], "to": ids[sender], "reference": ids[by]} for (sender, receiver), by in named]
    paths = numbered(readings.ends @ [len(ids), 1])[0]
    is_alone = (np.bincount(paths)[paths[sources]] == 1) | (links.times is not None)  # or else it is several events'
    events = [
        readings.event_names[k] if alone else None for k, alone in zip(readings.events[sources], is_alone, strict=True)
    ]
    return [
        {"from_": ids[first], "to": ids[second], "event": e} for (first, second), e in zip(ends, events, strict=True)
    ]
