"""Ranges, travel times and signal strengths as the lengths that they stand for, once calibrated."""

import numpy as np

from rangefix._network import Floats, Ints, Readings

_MOST_DECADES = 12  # keeps an absurd signal strength from overflowing


def as_lengths(readings: dict[str, Readings], terms: dict[str, Floats]) -> dict[str, Floats]:
    """For each kind that gives lengths, that of each reading. `terms` are as a Network holds them."""

    def both_ends(name: str, ends: Ints) -> Floats:
        return np.nansum(terms[name][ends], axis=1) if name in terms else np.zeros(len(ends))

    lengths = {}
    for kind, factor in (("distance", 1.0), ("travel_time", terms.get("signal_speed", np.nan))):
        if ranges := readings.get(kind):
            offsets = terms.get("offset", 0.0) + both_ends("devices", ranges.ends)
            lengths[kind] = (factor * ranges.values - offsets) / terms.get("scale", 1.0)
    if strengths := readings.get("rssi"):
        at_1m = terms.get("rssi_at_1m", np.nan) + both_ends("gains_db", strengths.ends)
        decades = (at_1m - strengths.values) / (10 * terms.get("exponent", np.nan))
        lengths["rssi"] = 10 ** np.minimum(decades, _MOST_DECADES)
    return lengths
