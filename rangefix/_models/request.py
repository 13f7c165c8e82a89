"""What is asked. The long lists hold TypedDicts, which validate several times as fast as models do."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import BaseModel, ConfigDict, Field, with_config
from typing_extensions import TypedDict

from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH
from rangefix._models.fields import Coordinate, Id, Reading, within
from rangefix._models.options import Options

DistanceUnit = Literal["mm", "cm", "m", "km", "ft"]
METRES_PER_UNIT: dict[str, float] = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "ft": 0.3048}
LOWEST_ALT, HIGHEST_ALT = -100_000.0, 1_000_000.0

EXAMPLE: dict[str, Any] = {
    "anchors": [
        {"id": "door", "position": [0, 0]},
        {"id": "dock", "position": [20, 0]},
        {"id": "office", "position": [20, 15]},
        {"id": "store", "position": [0, 15]},
    ],
    "measurements": [
        {"from": "door", "to": "cart", "distance": 10.02, "sigma": 0.05},
        {"from": "dock", "to": "cart", "distance": 13.39, "sigma": 0.05},
        {"from": "office", "to": "cart", "distance": 15.03, "sigma": 0.05},
        {"from": "store", "to": "cart", "distance": 12.01, "sigma": 0.05},
    ],
}

# Unknown keys are kept, so that a warning can name them.
_OPEN = ConfigDict(extra="allow")

Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Corner = Annotated[list[Coordinate | None], Field(min_length=2, max_length=3)]
Latitude = Annotated[float, within(-90, 90)]
Longitude = Annotated[float, within(-180, 360)]
Altitude = Annotated[float, within(LOWEST_ALT, HIGHEST_ALT)]


@with_config(_OPEN)
class Anchor(TypedDict):
    """A node whose place is known. Give `position`, or else `lat` and `lon`."""

    id: Annotated[Id, Field(description='Text or a whole number: 7 and "7" are one node.')]
    position: NotRequired[Annotated[Point | None, Field(description="x, y or x, y, z. This sets the dimension.")]]
    lat: NotRequired[Annotated[Latitude | None, Field(description="WGS84 degrees north. Lengths are then metres.")]]
    lon: NotRequired[Annotated[Longitude | None, Field(description="WGS84 degrees east.")]]
    alt: NotRequired[
        Annotated[
            Altitude | None, Field(description="Metres. With it ranges are straight lines, without it geodesics.")
        ]
    ]


Measurement = TypedDict(
    "Measurement",
    {
        "from": Annotated[Id, Field(description="One end. Any id that is not an anchor's is a sensor.")],
        "to": Annotated[Id, Field(description="The other end. A pair may repeat, in either direction.")],
        "distance": NotRequired[
            Annotated[Reading, Field(description="The range. Null, zero or negative marks a failed reading.")]
        ],
        "sigma": NotRequired[Annotated[Reading, Field(description="The standard deviation of `distance`, above 0.")]],
        "rssi": NotRequired[Annotated[Reading, Field(description="dBm, in place of `distance`. Needs `path_loss`.")]],
    },
)
Measurement.__doc__ = "One reading between two nodes. A failed one is dropped with a warning."
with_config(_OPEN)(Measurement)


@with_config(_OPEN)
class Sensor(TypedDict):
    """What is known of a sensor beforehand."""

    id: Id
    height: NotRequired[
        Annotated[Coordinate | None, Field(description="Its known z in 3-D; its `alt` among geographic anchors.")]
    ]
    initial: NotRequired[
        Annotated[Point | None, Field(description="A starting guess, in the coordinates of a result's `position`.")]
    ]


class _Part(BaseModel):
    model_config = ConfigDict(extra="allow", frozen=True)


class PathLoss(_Part):
    """The log-distance model: rssi = rssi_at_1m - 10 * exponent * log10(metres)."""

    rssi_at_1m: Annotated[float, within(-200, 250)] = Field(description="dBm at one metre.")
    exponent: Annotated[float, within(0.5, 10)] = Field(description="2 in free space, up to 4 or so indoors.")
    sigma_db: Annotated[float, within(1e-6, 100)] | None = Field(None, description="Standard deviation of an `rssi`.")


class Bounds(_Part):
    """A box that holds every sensor. Among geographic anchors: metres east and north of the first, and `alt`."""

    min: Corner | None = Field(None, description="The least of each coordinate. Null leaves that side open.")
    max: Corner | None = Field(None, description="The greatest of each coordinate. Null leaves that side open.")


class Request(_Part):
    """A measured network. Only `measurements` is required."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    # A list stops at its first bad row, since an error for each of a million would fill the memory.
    anchors: list[Anchor] = Field(
        default_factory=list, fail_fast=True, description="With none, the result is a relative map."
    )
    measurements: list[Measurement] = Field(min_length=1, fail_fast=True, description="Ranges and signal strengths.")
    sensors: list[Sensor] = Field(default_factory=list, fail_fast=True, description="Known heights, and guesses.")
    dimension: Annotated[int, Field(ge=2, le=3)] | None = Field(None, description="Of a relative map; 2 by default.")
    distance_unit: DistanceUnit | None = Field(
        None, description="Of distances, sigmas and `radio_range`; coordinates are then metres."
    )
    path_loss: PathLoss | None = Field(None, description="Turns `rssi` into metres.")
    bounds: Bounds | None = Field(None, description="Hard limits, which also rule out mirror images beyond them.")
    radio_range: Annotated[float, within(SMALLEST_LENGTH, LARGEST_LENGTH)] | None = Field(
        None, description="Two nodes with no measurement are probably farther apart than this."
    )
    options: Options = Field(Options(), description="How to solve. An unknown key here is refused.")

    @property
    def is_geographic(self) -> bool:
        return bool(self.anchors) and self.anchors[0].get("lat") is not None

    @property
    def axes(self) -> int:
        """The dimension in force."""
        if not self.anchors:
            return self.dimension or 2
        first = self.anchors[0]
        return len(first.get("position") or ()) or (2 if first.get("alt") is None else 3)
