"""The 95% ellipses of a map, from the sensors' covariances."""

import numpy as np
from scipy.special import chdtri

from rangefix._models.result import Position
from rangefix._network import Floats


def ellipses_95(sensors: list[Position], dimension: int, views: dict[str, tuple[int, int]]) -> dict[str, Floats]:
    """For each view, a row for each sensor: half the long axis, half the short one, and the long one's angle.

    The angle is in radians, anticlockwise from the view's first axis. A row is NaN where there is no covariance, and
    for an ambiguous sensor, whose doubt is between places and not around one. Where only its height is in doubt, it
    has a circle on the plan.
    """
    known = [number for number, entry in enumerate(sensors) if _has_ellipse(entry)]
    covariances = np.array([sensors[number].covariance for number in known]).reshape(-1, dimension, dimension)
    radii = np.array([sensors[number].radius_95 for number in known])
    # A radius is widened where few readings set the noise. Its ellipse must be too, or it would promise more.
    reach = np.sqrt(chdtri(2, 0.05)) * np.fmax(1, radii / _gaussian_radii(covariances))

    ellipses = {}
    for view, (first, second) in views.items():
        across, up, mixed = covariances[:, first, first], covariances[:, second, second], covariances[:, first, second]
        mean, spread = (across + up) / 2, np.hypot((across - up) / 2, mixed)
        ellipses[view] = np.full((len(sensors), 3), np.nan)
        ellipses[view][known] = np.column_stack(
            [
                reach * np.sqrt(mean + spread),
                reach * np.sqrt(np.maximum(mean - spread, 0)),
                np.arctan2(2 * mixed, across - up) / 2,
            ]
        )
    for number, entry in enumerate(sensors):
        if entry.horizontal_radius_95 and not _has_ellipse(entry):
            ellipses["plan"][number] = entry.horizontal_radius_95, entry.horizontal_radius_95, 0
    return ellipses


def _has_ellipse(entry: Position) -> bool:
    return entry.status == "ok" and bool(entry.covariance and entry.radius_95)


def _gaussian_radii(covariances: Floats) -> Floats:
    """The radius that holds 95% of each Gaussian, by matching a chi-square's first two moments. NaN for a point."""
    traces = np.trace(covariances, axis1=1, axis2=2)
    traces = np.where(traces > 0, traces, np.nan)
    freedom = 1 / ((covariances / traces[:, None, None]) ** 2).sum(axis=(1, 2))
    radii: Floats = np.sqrt(traces * chdtri(freedom, 0.05) / freedom)
    return radii
