"""What is asked. The long lists hold TypedDicts, which validate several times as fast as models do.

Gateways send keys of their own, which are ignored with a warning. Such a key may share its name with one that has a
meaning here, so the `Hints` and the rows' `_optional_keys` never refuse a request: a bad value is ignored too.
"""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, with_config
from typing_extensions import TypedDict

from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH
from rangefix._models.fields import Coordinate, Id, Reading, within
from rangefix._models.options import Options
from rangefix._models.result import Calibration, Notice

DistanceUnit = Literal["mm", "cm", "m", "km", "in", "ft", "yd", "mi", "nmi"]
METRES_PER_UNIT: dict[str, float] = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0}
METRES_PER_UNIT |= {"in": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344, "nmi": 1852.0}
TimeUnit = Literal["s", "ms", "us", "ns"]
TICKS_PER_SECOND: dict[str, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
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

# Keys of rows that are read a column at a time when the network is built, so rows without them cost nothing more.
# Each has its JSON types and its description.
_Keys = dict[str, tuple[str, str]]
OPTIONAL_ANCHOR_KEYS: _Keys = {
    "sigma": ("number array", "How well its place is known: one standard deviation, or one for each axis."),
}
OPTIONAL_SENSOR_KEYS: _Keys = {
    "moving": ("boolean", "Left out, it stands still unless its readings clearly say otherwise."),
}
OPTIONAL_MEASUREMENT_KEYS: _Keys = {
    "travel_time": ("number", "Seconds, one way. Needs `signal_speed`."),
    "reference": ("string integer", "The third node of a `difference` or a `time_difference`."),
    "difference": ("number", "The distance from `to` to `from`, less that from `to` to `reference`."),
    "time_difference": ("number", "A `difference` in seconds. Needs `signal_speed`."),
    "arrival": (
        "number string",
        "When a signal from `from` reached `to`, in seconds on the receivers' clock. As text, every digit counts.",
    ),
    "event": ("string integer", "Which of the signals from `from` an `arrival` belongs to, if there are several."),
    "bearing": ("number", "Degrees clockwise from +y, or from true north on the earth, in which `from` sees `to`."),
    "bearing_sigma": ("number", "The standard deviation of `bearing` and `elevation`, in degrees."),
    "elevation": ("number", "Degrees above level, with a `bearing` in 3-D."),
    "time": ("number string", "When it was read: a number in `time_unit` from any origin, or ISO 8601."),
    "timestamp": ("number string", "Another name for `time`."),
}


def _optional_keys(keys: _Keys) -> ConfigDict:
    """Keeps unknown keys, so that a warning can name them, and adds these to the JSON schema."""

    def describe(schema: dict[str, Any]) -> None:
        for key, (types, description) in keys.items():
            forms: list[dict[str, Any]] = [{"type": name} for name in [*types.split(), "null"]]
            forms = [form | {"items": {"type": "number"}} if form["type"] == "array" else form for form in forms]
            schema["properties"][key] = {"anyOf": forms, "description": description}

    return ConfigDict(extra="allow", json_schema_extra=describe)


Point = Annotated[list[Coordinate], Field(min_length=2, max_length=3)]
Corner = Annotated[list[Coordinate | None], Field(min_length=2, max_length=3)]
Latitude = Annotated[float, within(-90, 90)]
Longitude = Annotated[float, within(-180, 360)]
Altitude = Annotated[float, within(LOWEST_ALT, HIGHEST_ALT)]
ReferencePower = Annotated[float, within(-200, 250)]
Exponent = Annotated[float, within(0.5, 10)]
SignalSpeed = Annotated[float, within(1e-3, 1e10)]
# Described as a result's, but read a term at a time, so that one bad term does not cost the others.
KnownTerms = Annotated[
    dict[str, Any], GetPydanticSchema(None, lambda _schema, handler: handler(Calibration.__pydantic_core_schema__))
]


@with_config(_optional_keys(OPTIONAL_ANCHOR_KEYS))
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
        "sigma": NotRequired[
            Annotated[Reading, Field(description="The standard deviation of the reading, in its unit.")]
        ],
        "rssi": NotRequired[Annotated[Reading, Field(description="dBm, in place of `distance`. See `path_loss`.")]],
    },
)
Measurement.__doc__ = "One reading between two nodes. A failed one is dropped with a warning."
with_config(_optional_keys(OPTIONAL_MEASUREMENT_KEYS))(Measurement)


@with_config(_optional_keys(OPTIONAL_SENSOR_KEYS))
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
    """The log-distance model: rssi = rssi_at_1m - 10 * exponent * log10(metres). What is left out is fitted."""

    rssi_at_1m: ReferencePower | None = Field(None, description="dBm at one metre.")
    exponent: Exponent | None = Field(None, description="2 in free space, up to 4 or so indoors.")
    sigma_db: Annotated[float, within(1e-6, 100)] | None = Field(None, description="Standard deviation of an `rssi`.")


class Bounds(_Part):
    """A box that holds every sensor. Among geographic anchors: metres east and north of the first, and `alt`."""

    min: Corner | None = Field(None, description="The least of each coordinate. Null leaves that side open.")
    max: Corner | None = Field(None, description="The greatest of each coordinate. Null leaves that side open.")


class Hints(_Part):
    """The fields of a request that are ignored, with a warning, if they cannot be used."""

    signal_speed: SignalSpeed | None = Field(
        None, description="Metres a second, for times. Coordinates are then metres."
    )
    time_unit: TimeUnit | None = Field(None, description="Of a `time` that is a number; `s` by default.")
    calibration: KnownTerms | None = Field(
        None, description="Corrections that are known, as a result's `calibration` gives them."
    )
    no_reading: list[Annotated[float, within(-1e308, 1e308)]] | None = Field(
        None, max_length=100, description="Values that stand for a failed reading, such as 65535."
    )
    crs: Id | None = Field(None, description="The projected grid of the anchors' `position`, such as `EPSG:32633`.")
    reader_warnings: list[Notice] | None = Field(
        None, max_length=100, description="What `read_tables` had to say. The result repeats it."
    )
    columns: Any = Field(None, description="For tables: which header holds what. It has no effect on JSON.")
    encoding: Any = Field(None, description="For tables: the code page of a text file. It has no effect on JSON.")


class Request(Hints):
    """A measured network. Only `measurements` is required."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    # A list stops at its first bad row, since an error for each of a million would fill the memory.
    anchors: list[Anchor] = Field(
        default_factory=list, fail_fast=True, description="With none, the result is a relative map."
    )
    measurements: list[Measurement] = Field(min_length=1, fail_fast=True, description="Ranges and other readings.")
    sensors: list[Sensor] = Field(default_factory=list, fail_fast=True, description="What is known of sensors.")
    dimension: Annotated[int, Field(ge=2, le=3)] | None = Field(None, description="Of a relative map; 2 by default.")
    distance_unit: DistanceUnit | None = Field(
        None, description="Of distances, differences, their sigmas and `radio_range`; coordinates are then metres."
    )
    path_loss: PathLoss | None = Field(None, description="Turns `rssi` into metres.")
    bounds: Bounds | None = Field(None, description="Hard limits, which also rule out mirror images beyond them.")
    radio_range: Annotated[float, within(SMALLEST_LENGTH, LARGEST_LENGTH)] | None = Field(
        None, description="Two nodes with no measurement are probably farther apart than this."
    )
    options: Options = Field(Options(), description="How to solve. An unknown key here is refused.")

    @property
    def is_geographic(self) -> bool:
        """The anchors have `lat` and `lon`."""
        return bool(self.anchors) and self.anchors[0].get("lat") is not None

    @property
    def is_on_earth(self) -> bool:
        """A result has `lat` and `lon`."""
        return self.is_geographic or self.crs is not None

    @property
    def axes(self) -> int:
        """The dimension in force."""
        if not self.anchors:
            return self.dimension or 2
        first = self.anchors[0]
        return len(first.get("position") or ()) or (2 if first.get("alt") is None else 3)
