"""A solution and its verdict as the parts of a Result, in the caller's ids, units and frame."""

import numpy as np

from rangefix._inputs.frames import Frame, SpaceFrame
from rangefix._models.result import Outlier, Position
from rangefix._network import Floats, Network
from rangefix._quality.verdict import Verdict
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model
from rangefix._solver.nodes import Nodes


def unlocated(name: str) -> Position:
    return Position(id=name, position=None, status="unlocated", radius_95=None, covariance=None, alternatives=[])


def positions(network: Network, frame: Frame, nodes: Nodes, layout: Floats, verdict: Verdict) -> list[Position]:
    placed = nodes.in_network[: nodes.sensors]
    places = layout[: nodes.sensors] + nodes.origin
    if network.dimension == 3 and not isinstance(frame, SpaceFrame):  # exactly as given, whatever the origin's rounding
        places[:, 2] = np.where(np.isnan(heights := network.heights[placed]), places[:, 2], heights)
    on_earth = frame.geographic(places) or [{}] * len(placed)
    alternatives: list[list[list[float]]] = [[] for _ in placed]
    sensors, slots = np.nonzero(~np.isnan(verdict.alternatives[: nodes.sensors, :, 0]))
    for sensor, other in zip(
        sensors.tolist(), (verdict.alternatives[sensors, slots] + nodes.origin).tolist(), strict=True
    ):
        alternatives[sensor].append(other)
    radii, horizontal = _or_none(verdict.radii), _or_none(verdict.horizontal_radii)
    covariances, ambiguous = verdict.covariances.tolist(), verdict.ambiguous.tolist()
    found = {
        node: Position(
            id=network.ids[node],
            position=place,
            status="ambiguous" if ambiguous[k] else "ok",
            radius_95=radii[k],
            covariance=None if radii[k] is None else covariances[k],
            alternatives=alternatives[k],
            horizontal_radius_95=horizontal[k],
            **on_earth[k],
        )
        for k, (node, place) in enumerate(zip(placed.tolist(), places.tolist(), strict=True))
    }
    return [found.get(node) or unlocated(network.ids[node]) for node in range(network.sensors)]


def misfits(solution: Solution[Model], ids: list[str], epoch: float) -> tuple[float, list[Outlier]]:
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
        for row in np.flatnonzero(~kept).tolist():
            first, second = model.nodes.in_network[links.ends[row]].tolist()
            sizes = (
                {"residual": lengths[row], "residual_db": residuals[row]}
                if kind.is_logarithmic
                else {"residual": residuals[row]}
            )
            time = None if links.times is None else epoch + links.times[row]
            outlier = Outlier(from_=ids[first], to=ids[second], kind=kind.name, time=time, **sizes)
            found.append((abs(lengths[row]) if kind.distances else abs(residuals[row]), outlier))
    found.sort(key=lambda pair: -pair[0])
    return (squares / max(count, 1)) ** 0.5, [outlier for _, outlier in found]


def _or_none(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]
