"""The tracks of a solution as the parts of a Result, in the caller's ids, times and frame."""

import numpy as np

from rangefix._inputs.frames import EarthFrame, Frame
from rangefix._models.result import Position, Track
from rangefix._network import Floats, Network
from rangefix._report.positions import in_callers_frame
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model
from rangefix._solver.tracks.knots import TRACK


def report_tracks(network: Network, frame: Frame, solution: Solution[Model], radii: Floats | None) -> list[Track]:
    """In the order of the sensors. `radii` is None if there was no time to judge."""
    model = solution.problem
    if not model.tracks:
        return []
    knots = model.tracks.knots
    sensors = model.nodes.in_network[knots.nodes]
    places = in_callers_frame(solution.values[TRACK], model.nodes.origin, network.heights[sensors], frame)
    columns = {
        "time": knots.times + network.epoch,
        "position": places,
        "velocity": knots.velocities(solution.values[TRACK]),
        "radius_95": np.full(len(knots), None) if radii is None else np.where(np.isnan(radii), None, radii),  # type: ignore[call-overload]
    }
    if isinstance(frame, EarthFrame):
        columns |= zip(("lon", "lat", "alt"), frame.to_earth(places).T, strict=False)
    firsts = np.flatnonzero(knots.begins)
    runs = sorted(zip(sensors[firsts].tolist(), firsts.tolist(), (knots.latest + 1).tolist(), strict=True))
    return [
        Track(id=network.ids[sensor], **{name: column[first:end].tolist() for name, column in columns.items()})
        for sensor, first, end in runs
    ]


def with_latest_times(positions: list[Position], found: list[Track]) -> list[Position]:
    """The entry of a moving sensor is the latest point of its track."""
    latest = {track.id: {"time": track.time[-1], "velocity": track.velocity[-1]} for track in found}
    return (
        [own.model_copy(update=latest[own.id]) if own.id in latest else own for own in positions]
        if found
        else positions
    )
