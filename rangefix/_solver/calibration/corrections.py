"""The corrections that can be fitted, how large each usually is, and what to tell the user of it.

A shared term's prior is as wide as is usual, or as the term turns out to be if that is more: its tails are heavy.
Where two corrections fit equally well, these widths decide. The spread of a term for each node is estimated.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rangefix._network import Floats

# Takes by how much a reading changes over a typical length, and that length.
Spread = Callable[[float, float], float]


@dataclass(frozen=True, eq=False)
class Correction:
    name: str  # as in `options.calibrate`
    spreads: Mapping[str, Spread]  # for each of its terms
    finding: Callable[[Mapping[str, Floats]], str]  # from the terms as a Network holds them
    cause: str
    needs: tuple["Correction", ...] = ()  # fitted along with it, to take the mean of a term for each node
    is_for_anchors_only: bool = False
    # A term for each node that does not stand out from the noise has its spread held to this share of that noise.
    most_of_noise: float = np.inf


def spread_of(values: Floats) -> float:
    """Of a term for each node, over the nodes that have one."""
    return float(np.nanstd(values))


OFFSET = Correction(
    "offset",
    {"offset": lambda span, _: 0.05 * span},  # half a metre in a hall
    lambda terms: f"every range reads {abs(terms['offset']):.3g} too {'long' if terms['offset'] > 0 else 'short'}",
    "an antenna delay that was not calibrated",
)
SCALE = Correction(
    "scale",
    {"scale": lambda *_: 0.01},  # 6 degrees Celsius, for sound in air
    lambda terms: f"ranges read {abs(terms['scale'] - 1):.2%} too {'long' if terms['scale'] > 1 else 'short'}",
    "a wrong speed of sound, a radio's clock rate, or anchors' coordinates in a slightly different unit",
)
DEVICES = Correction(
    "devices",
    {"devices": lambda span, _: 0.01 * span},  # UWB antenna delays differ by about 10 cm
    lambda terms: f"each device adds its own offset to its ranges, with a spread of {spread_of(terms['devices']):.3g}",
    "antenna delays that differ from radio to radio",
    needs=(OFFSET,),
)
ANCHOR_HEIGHT = Correction(
    "anchor_height",
    {"anchor_height_squared": lambda _, length: (0.3 * length) ** 2},  # a ceiling, over ranges of 10 m
    lambda terms: f"the anchors are {terms['anchor_height']:.3g} above or below the sensors",
    "anchors on a ceiling or on masts, given on a 2-D plan",
)
PATH_LOSS = Correction(
    "path_loss",
    {"rssi_at_1m": lambda *_: 8.0, "exponent": lambda *_: 0.6},  # about the spread of published indoor models
    lambda terms: f"the signal is {terms['rssi_at_1m']:.1f} dBm at 1 m, with an exponent of {terms['exponent']:.2f}",
    "a request that gives no path-loss model, or one from another site or radio",
)
GAINS = Correction(
    "gains",
    {"gains_db": lambda *_: 2.0},  # the tolerance of a radio's output power
    lambda terms: f"each device has its own gain, with a spread of {spread_of(terms['gains_db']):.1f} dB",
    "antennas, cases and transmit powers that differ from radio to radio",
    # Shadowing that a corner of a site shares passes for gains, which then trade against the positions. In simulated
    # shadowing and in a measured office, holding them to this share did best, or within 5% of it.
    most_of_noise=0.15,
)
SIGNAL_SPEED = Correction(
    "signal_speed",
    # As `scale` for sound. Radio's is off only by the air, or by being rounded to 3e8.
    {"signal_speed": lambda span, length: (0.01 if length < 1e6 * span else 0.001) * length / span},
    lambda terms: f"the signal travels at {terms['signal_speed']:.6g} m/s",
    "air or water at another temperature than `signal_speed` is for",
)
CLOCKS = Correction(
    "clocks",
    {"clock_offsets": lambda span, _: 0.01 * span},  # as `devices`
    lambda terms: (
        f"each receiver's clock has its own offset, with a spread of {spread_of(terms['clock_offsets']):.3g} s"
    ),
    "clocks that were not synchronised, or cables of different lengths",
)
BEARING_OFFSETS = Correction(
    "bearing_offsets",
    {"bearing_offsets": lambda *_: np.radians(3)},  # an array that was lined up by eye or with a compass
    lambda terms: (
        "each observer's bearings are turned, by "
        f"{np.degrees(np.sqrt(np.nanmean(terms['bearing_offsets'] ** 2))):.3g} degrees in root mean square"
    ),
    "antenna arrays or compasses that do not point north",
)

_OF_RANGES = (OFFSET, SCALE, DEVICES, ANCHOR_HEIGHT, PATH_LOSS, GAINS)
ASKABLE = {correction.name: correction for correction in (*_OF_RANGES, SIGNAL_SPEED, CLOCKS, BEARING_OFFSETS)}


def variants(correction: Correction, is_per_node: bool) -> tuple[Correction, ...]:
    """Tags are often alike where anchors are not, so a term for each node is also tried for the anchors alone."""
    return (replace(correction, is_for_anchors_only=True), correction) if is_per_node else (correction,)
