"""What a solve returns. Lengths are in the unit of the coordinates."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from rangefix._models.options import Objective

Status = Literal["ok", "ambiguous", "unlocated"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True, serialize_by_alias=True)


def _is_none(value: object) -> bool:
    return value is None


def _optional(description: str) -> Any:
    """A field that is left out of the JSON where it does not apply."""
    return Field(None, exclude_if=_is_none, description=description)


class Position(_Record):
    """Where one sensor is, and how far that can be trusted."""

    id: str
    position: list[float] | None = Field(description="Null when `unlocated`. East, north, up for geographic anchors.")
    status: Status = Field(description="`ambiguous`: another place fits about as well. `unlocated`: no anchor reached.")
    radius_95: float | None = Field(description="Holds the true position 95 times in 100. Null if the data cannot say.")
    covariance: list[list[float]] | None = Field(description="Of `position`. Null where `radius_95` is.")
    alternatives: list[list[float]] = Field(description="Other places that fit about as well, where there are few.")
    lat: float | None = _optional("WGS84, for geographic anchors.")
    lon: float | None = _optional("WGS84, from -180 to 180.")
    alt: float | None = _optional("Metres, where the anchors have `alt`.")
    horizontal_radius_95: float | None = _optional("In 3-D: the circle on the plan, also where the height is in doubt.")
    time: float | None = _optional("For a moving sensor: the time of this, its latest point, in seconds.")
    velocity: list[float] | None = _optional("For a moving sensor: in the unit of the coordinates, each second.")


class AdjustedAnchor(_Record):
    """An anchor that was not held where the request put it."""

    id: str
    position: list[float]
    moved: float = Field(description="How far this is from the place that the request gave.")
    radius_95: float | None = Field(description="Holds the true position 95 times in 100. Null if the data cannot say.")
    lat: float | None = _optional("WGS84, for geographic anchors.")
    lon: float | None = _optional("WGS84, from -180 to 180.")
    alt: float | None = _optional("Metres, where the anchors have `alt`.")


class Track(_Record):
    """The path of a moving sensor, in columns of equal length."""

    id: str
    time: list[float] = Field(description="Seconds, rising. Unix time where the readings had dates.")
    position: list[list[float]]
    velocity: list[list[float]]
    radius_95: list[float | None] = Field(description="Null where the track is ambiguous.")
    lat: list[float] | None = _optional("WGS84, for geographic anchors.")
    lon: list[float] | None = _optional("WGS84, from -180 to 180.")
    alt: list[float] | None = _optional("Metres, where the anchors have `alt`.")


class PathLossTerms(_Record):
    """The log-distance model of signal strength."""

    rssi_at_1m: float | None = _optional("dBm at one metre.")
    exponent: float | None = _optional("2 in free space.")


class CalibrationTerms(_Record):
    """A range reads `scale` * length + `offset` + the `devices` offsets of both its ends."""

    offset: float | None = _optional("What every range reads too long.")
    scale: float | None = _optional("What every length is multiplied by.")
    devices: dict[str, float] | None = _optional("What each device adds to a range that it takes part in.")
    anchor_height: float | None = _optional("How far the anchors are above a 2-D plan.")
    anchors: dict[str, list[float]] | None = _optional("The positions of the anchors that were moved or swapped.")
    path_loss: PathLossTerms | None = _optional("The model of signal strength.")
    gains_db: dict[str, float] | None = _optional("What each device adds to a signal strength, in dB.")
    signal_speed: float | None = _optional("Metres a second.")
    clock_offsets: dict[str, float] | None = _optional("Seconds by which each receiver's clock is ahead.")
    bearing_offsets: dict[str, float] | None = _optional("Degrees that each observer's bearings read too high.")


class Calibration(CalibrationTerms):
    """The corrections that were applied, known or fitted. A later request takes it unchanged."""

    sigmas: CalibrationTerms | None = _optional("The standard deviation of each value, in the same shape.")
    origin: list[float] | None = _optional(
        "Among geographic anchors: the lat and lon that `anchors` are measured from."
    )
    crs: str | None = _optional("The grid that `anchors` are in, if the request named one.")


class TraceEntry(_Record):
    """One point of the convergence curve."""

    stage: str
    iteration: int
    objective: float = Field(description="The best value so far in this stage.")
    elapsed_s: float


class Outlier(_Record):
    """A reading that was set aside. The repeats between two still nodes count as one."""

    from_: str = Field(alias="from")
    to: str
    residual: float = Field(
        description="Fitted less measured, in the reading's unit: negative where it reads long. A length for `rssi`."
    )
    kind: str | None = _optional("The field that held the reading, such as `distance`, `rssi` or `bearing`.")
    residual_db: float | None = _optional("For `rssi`: fitted less measured, in dB.")
    reference: str | None = _optional("For a difference: its reference.")
    event: str | None = _optional("For an arrival: its event.")
    time: float | None = _optional("For a moving sensor: when it was read, in seconds.")


class Notice(_Record):
    """A warning: something the sender should know, and what to do about it."""

    code: str
    message: str
    nodes: list[str] = Field([], description="Ids of the nodes it concerns, at most 100.")


class Result(_Record):
    """The positions of a network's sensors."""

    positions: list[Position]
    objective: float = Field(description="The minimised function at the returned positions.")
    objective_name: Objective
    rms_residual: float = Field(description="Root mean square of length less distance, over the links that were kept.")
    trace: list[TraceEntry]
    outliers: list[Outlier]
    warnings: list[Notice]
    solve_time_s: float = Field(description="Time in the solver, the quality report included.")
    calibration: Calibration | None = Field(None, description="What was applied, known or fitted. Null if nothing was.")
    anchors: list[AdjustedAnchor] = Field([], description="The anchors that were adjusted.")
    tracks: list[Track] = Field([], description="One for each moving sensor.")
