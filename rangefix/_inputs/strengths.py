"""Which signal strengths are real, and whether they have lost their minus sign."""

import numpy as np

from rangefix._models.result import Notice
from rangefix._network import Bools, Floats

_WEAKEST_DBM = -200
_NO_SIGNAL = (0, 127, 255)  # as radios report it
# Where the median of a log lies if it leaves the sign out. Higher values are bytes in two's complement.
_UNSIGNED_DBM = (20, 135)
_USUAL_POWER, FREE_SPACE_EXPONENT = -40.0, 2.0  # for what a model leaves out


def is_real(rssi: Floats, rssi_at_1m: float | None, exponent: float | None) -> Bools:
    """False for NaN, and for a value that no radio measures."""
    power = _USUAL_POWER if rssi_at_1m is None else rssi_at_1m
    decades = (power - np.clip(rssi, -1000, 1000)) / (10 * (exponent or FREE_SPACE_EXPONENT))
    # A value for "no signal" would otherwise read as a node that touches the antenna.
    real = (rssi >= _WEAKEST_DBM) & ~((rssi >= 0) & (decades < -0.5))
    if rssi_at_1m is None or exponent is None:
        return real & (rssi < 1000)
    return real & (decades > -4) & (decades < 7)


def with_sign(rssi: Floats, rssi_at_1m: float | None, exponent: float | None) -> tuple[Floats, Notice | None]:
    """Negated, if none is negative and they make sense only so."""
    if (rssi < 0).any():
        return rssi, None
    heard = np.isfinite(rssi) & ~np.isin(rssi, _NO_SIGNAL)
    if not heard.any() or np.ptp(rssi[heard]) == 0:
        return rssi, None
    typical = np.median(rssi[heard])
    as_given, negated = is_real(np.array([typical, -typical]), rssi_at_1m, exponent)
    if as_given or not negated or not _UNSIGNED_DBM[0] <= typical <= _UNSIGNED_DBM[1]:
        return rssi, None
    example = rssi[heard][0]
    message = (
        f"The values of `rssi` have no minus sign, so {example:g} was read as {-example:g} dBm. If they are levels "
        "that rise with the signal, convert them to dBm, or give `path_loss.rssi_at_1m` on their scale."
    )
    return np.where(heard, -rssi, rssi), Notice(code="unsigned_rssi", message=message)
