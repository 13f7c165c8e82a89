"""Each sensor's entry: its position, status, radius and alternatives."""

import numpy as np

from rangefix._collector import collector_paused
from rangefix._inputs.frames import Frame, SpaceFrame
from rangefix._models.result import Position
from rangefix._network import Floats, Network
from rangefix._quality.verdict import Verdict
from rangefix._solver.nodes import Nodes


def unlocated(name: str) -> Position:
    return Position(id=name, position=None, status="unlocated", radius_95=None, covariance=None, alternatives=[])


def in_callers_frame(layout: Floats, origin: Floats, heights: Floats, frame: Frame) -> Floats:
    """A known height comes back exactly as given, whatever the origin's rounding."""
    places = layout + origin
    if places.shape[1] == 3 and not isinstance(frame, SpaceFrame):
        places[:, 2] = np.where(np.isnan(heights), places[:, 2], heights)
    return places


@collector_paused()
def report_positions(network: Network, frame: Frame, nodes: Nodes, layout: Floats, verdict: Verdict) -> list[Position]:
    placed = nodes.in_network[: nodes.sensors]
    places = in_callers_frame(layout[: nodes.sensors], nodes.origin, network.heights[placed], frame)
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


def _or_none(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]
