"""The `options` of a request."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Method = Literal["auto", "dsta", "sta"]
Objective = Literal["robust", "least_squares", "squared_range"]


class DstaOptions(BaseModel):
    """Settings of the state transition algorithm. The defaults are the paper's Table IV."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    iterations: int = Field(1000, ge=1, description="Rounds of expansion, rotation and axesion.")
    search_enforcement: int = Field(30, ge=1, description="Candidates drawn by each use of an operator.")
    restoration_probability: float = Field(0.9, ge=0, le=1, description="Chance of going back to the best state.")
    risk_probability: float = Field(0.3, ge=0, le=1, description="Chance of accepting a worse state.")
    factor_max: float = Field(1.0, gt=0, le=1e6, description="The step size that each cycle starts with.")
    factor_min: float = Field(1e-8, gt=0, description="The step size below which a new cycle starts.")
    factor_decay: float = Field(2.0, ge=1, description="What the step size is divided by after each round.")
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
    dsta: DstaOptions = DstaOptions()

    @property
    def objective_name(self) -> Objective:
        return self.objective or ("robust" if self.method == "auto" else "squared_range")
