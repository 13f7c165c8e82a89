"""What a solve returns. Lengths are in the unit of the coordinates."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from rangefix._models.options import Objective

Status = Literal["ok", "ambiguous", "unlocated"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True, serialize_by_alias=True)


def _is_none(value: object) -> bool:
    return value is None


class Position(_Record):
    """Where one sensor is, and how far that can be trusted."""

    id: str
    position: list[float] | None = Field(description="Null when `unlocated`. East, north, up for geographic anchors.")
    status: Status = Field(description="`ambiguous`: another place fits about as well. `unlocated`: no anchor reached.")
    radius_95: float | None = Field(description="Holds the true position 95 times in 100. Null if the data cannot say.")
    covariance: list[list[float]] | None = Field(description="Of `position`. Null where `radius_95` is.")
    alternatives: list[list[float]] = Field(description="Other places that fit about as well, where there are few.")
    lat: float | None = Field(None, exclude_if=_is_none, description="WGS84, for geographic anchors.")
    lon: float | None = Field(None, exclude_if=_is_none, description="WGS84, from -180 to 180.")
    alt: float | None = Field(None, exclude_if=_is_none, description="Metres, where the anchors have `alt`.")


class TraceEntry(_Record):
    """One point of the convergence curve."""

    stage: str
    iteration: int
    objective: float = Field(description="The best value so far in this stage.")
    elapsed_s: float


class Outlier(_Record):
    """A link that was set aside."""

    from_: str = Field(alias="from")
    to: str
    residual: float = Field(description="Fitted length less measured distance: negative where the link reads long.")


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
