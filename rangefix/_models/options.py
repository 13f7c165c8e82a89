"""The `options` of a request."""

from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator
from pydantic_core import PydanticCustomError

Method = Literal["auto", "dsta", "sta"]
Objective = Literal["robust", "least_squares", "squared_range"]
Correction = Literal[
    "offset",
    "scale",
    "devices",
    "path_loss",
    "gains",
    "anchor_height",
    "anchors",
    "signal_speed",
    "clocks",
    "bearing_offsets",
]


class DstaOptions(BaseModel):
    """Settings of the state transition algorithm. The defaults are the paper's Table IV."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    iterations: int = Field(1000, ge=1, description="Rounds of expansion, rotation and axesion.")
    search_enforcement: int = Field(30, ge=1, description="Candidates drawn by each use of an operator.")
    restoration_probability: float = Field(0.9, ge=0, le=1, description="Chance of going back to the best state.")
    risk_probability: float = Field(0.3, ge=0, le=1, description="Chance of accepting a worse state.")
    factor_max: float = Field(1.0, gt=0, le=1e6, description="Where step sizes start. Translation keeps it.")
    factor_min: float = Field(1e-8, gt=0, description="The step size below which a new cycle starts.")
    factor_decay: float = Field(2.0, ge=1, description="What decaying steps are divided by each round.")
    rotation: Literal["fast", "original"] = Field("fast", description="The paper's equation 8, or its equation 3.")


class Options(BaseModel):
    """How to solve."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    method: Method = Field("auto", description="`dsta` and `sta` run as published, from a random state.")
    objective: Objective | None = Field(None, description="By default `robust` for `auto`, else `squared_range`.")
    refine: bool = Field(True, description="Finish with Levenberg-Marquardt.")
    seed: int = Field(0, ge=0, lt=2**63, description="The same request and seed give the same positions.")
    time_limit_s: float | None = Field(None, gt=0, description="Return the best layout found within this time.")
    relative_sigma: bool = Field(False, description="Treat sigmas as weights, and take the scale from the residuals.")
    calibrate: Literal["auto", "none"] | list[Correction] | None = Field(
        None,
        description="`auto` corrects what the data clearly show, and is the default with the `robust` objective. "
        "`none` is the default with the others. A list names corrections to fit in any case.",
    )
    dsta: DstaOptions = DstaOptions()

    @field_validator("calibrate", mode="before")
    @classmethod
    def _named_corrections(cls, value: object) -> object:
        """One error for the field, where the union would give one for each of its members."""
        if value is None or (isinstance(value, str) and value in ("auto", "none")):
            return value
        names = list(value) if isinstance(value, list | tuple | set | frozenset) else [value]
        if not all(isinstance(name, str) and name in get_args(Correction) for name in names):
            listed = ", ".join(get_args(Correction))
            raise PydanticCustomError("corrections", f"Expected 'auto', 'none', or a list of any of {listed}")
        return names

    @property
    def corrections(self) -> Literal["auto"] | frozenset[str]:
        """`auto`, or the names of the corrections that must be fitted, which may be none."""
        asked = self.calibrate
        if asked is None:
            asked = "auto" if self.objective_name == "robust" else "none"
        if asked == "auto":
            return "auto"
        return frozenset(() if asked == "none" else asked)

    @property
    def objective_name(self) -> Objective:
        return self.objective or ("robust" if self.method == "auto" else "squared_range")
