"""A result's calibration, outliers and tracks in words, the same on the page and in the terminal."""

import math

import numpy as np

from rangefix._models.result import Calibration, CalibrationTerms, Outlier, PathLossTerms, Track
from rangefix._outputs.paths import Path
from rangefix._outputs.text import angle_text, counted, duration_text, length_text, time_unit

_TIMINGS = {"travel_time": "travel time", "time_difference": "time difference"}

Term = tuple[str, str]  # the name of a calibration's value, or its device's id; and the value as text


def shared_terms(calibration: Calibration, unit: str | None) -> list[Term]:
    """The values that apply to all devices alike."""
    sigmas = calibration.sigmas or CalibrationTerms()
    model, model_sigmas = calibration.path_loss or PathLossTerms(), sigmas.path_loss or PathLossTerms()
    terms = [
        ("Range offset", calibration.offset, sigmas.offset, unit),
        ("Range scale", calibration.scale, sigmas.scale, None),
        ("Anchor height", calibration.anchor_height, sigmas.anchor_height, unit),
        ("RSSI at 1 m", model.rssi_at_1m, model_sigmas.rssi_at_1m, "dBm"),
        ("Path-loss exponent", model.exponent, model_sigmas.exponent, None),
        ("Signal speed", calibration.signal_speed, sigmas.signal_speed, "m/s"),
    ]
    return [(name, _estimate(value, sigma, own)) for name, value, sigma, own in terms if value is not None]


def device_terms(calibration: Calibration, unit: str | None) -> dict[str, list[Term]]:
    """Under a title for each kind, the values of single devices, largest first."""
    sigmas = calibration.sigmas or CalibrationTerms()
    clock_unit, clock_step = time_unit(max(map(abs, (calibration.clock_offsets or {}).values()), default=0))
    kinds = [
        ("Device offsets", calibration.devices, sigmas.devices, unit, 1.0),
        ("Device gains", calibration.gains_db, sigmas.gains_db, "dB", 1.0),
        ("Clock offsets", calibration.clock_offsets, sigmas.clock_offsets, clock_unit, clock_step),
        ("Bearing offsets", calibration.bearing_offsets, sigmas.bearing_offsets, "°", 1.0),
    ]
    return {
        title: [
            (node, _estimate(value / step, (spreads or {}).get(node, 0) / step, own))
            for node, value in sorted(values.items(), key=lambda item: -abs(item[1]))
        ]
        for title, values, spreads, own, step in kinds
        if values
    }


def _estimate(value: float, sigma: float | None, unit: str | None) -> str:
    """A value and its standard deviation, to two digits of the latter, such as `0.312 ± 0.015 m`."""
    if sigma:
        decimals = min(max(0, 1 - math.floor(math.log10(sigma))), 9)
        figures = f"{value:z,.{decimals}f} ± {sigma:,.{decimals}f}"
    else:
        figures = f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:z.5g}"
    return figures + (unit if unit == "°" else f" {unit}" if unit else "")


def outlier_reading(outlier: Outlier, unit: str | None) -> tuple[str, str]:
    """What kind of reading was set aside, and how it reads in its own unit, such as `bearing` and `31° left`."""
    kind, size = outlier.kind or "distance", abs(outlier.residual)
    reads_high = outlier.residual < 0
    if outlier.residual_db is not None:
        return "RSSI", length_text(abs(outlier.residual_db), "dB") + (" strong" if outlier.residual_db < 0 else " weak")
    if kind == "bearing":
        return kind, f"{angle_text(size)} {'right' if reads_high else 'left'}"
    if kind == "elevation":
        return kind, f"{angle_text(size)} {'high' if reads_high else 'low'}"
    if kind == "arrival":
        return kind, f"{duration_text(size)} {'late' if reads_high else 'early'}"
    direction = "long" if reads_high else "short"
    if kind in _TIMINGS:
        return _TIMINGS[kind], f"{duration_text(size)} {direction}"
    return {"distance": "range", "rssi": "RSSI"}.get(kind, kind), f"{length_text(size, unit)} {direction}"


def track_facts(track: Track, unit: str | None) -> dict[str, str]:
    """What sums a track up, by name."""
    path = Path.of(track)
    radii = path.radii[~np.isnan(path.radii)]
    facts = {
        "Duration": duration_text(track.time[-1] - track.time[0], digits=3),
        "Length": length_text(np.linalg.norm(np.diff(path.points, axis=0), axis=1).sum(), unit, digits=3),
        "Top speed": length_text(np.linalg.norm(track.velocity, axis=1).max(), f"{unit or 'units'}/s"),
    }
    if len(radii):
        facts["Median radius"] = length_text(float(np.median(radii)), unit)
        facts["Largest radius"] = length_text(radii.max(), unit)
    if ambiguous := len(path.radii) - len(radii):
        facts["Ambiguous at"] = f"{ambiguous:,} of {counted(len(path.radii), 'point')}"
    return facts
