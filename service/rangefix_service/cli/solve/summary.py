"""What a result says beside its positions, as lines for a terminal."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from rangefix._edge import (
    Calibration,
    Outlier,
    Result,
    counted,
    device_terms,
    length_text,
    outlier_reading,
    shared_terms,
    track_facts,
)

_MOST_NAMED = 5


def summary(result: Result, unit: str | None, most_tracks: int | None = None) -> list[str]:
    statuses = Counter(entry.status for entry in result.positions)
    counts = ", ".join(f"{statuses[name]:,} {name}" for name in ("ok", "ambiguous", "unlocated") if statuses[name])
    # The residual is of the ranges alone, and 0 where there are none.
    solved = f"RMS residual {length_text(result.rms_residual, unit)}, solved" if result.rms_residual else "Solved"
    lines = [f"{counted(len(result.positions), 'sensor')}: {counts}. {solved} in {result.solve_time_s:.2f} s."]
    for track in result.tracks[:most_tracks]:
        facts = ", ".join(f"{name.lower()} {text}" for name, text in track_facts(track, unit).items())
        lines.append(f"Track of {track.id}: {facts}.")
    if unlisted := len(result.tracks) - len(result.tracks[:most_tracks]):
        lines.append(f"... and {counted(unlisted, 'more track')}.")
    lines += _calibration(result.calibration or Calibration(), unit)
    if anchors := sorted(result.anchors, key=lambda anchor: -anchor.moved):
        moves = (f"{anchor.id} by {length_text(anchor.moved, unit)}" for anchor in anchors)
        lines.append(f"{counted(len(anchors), 'anchor')} adjusted: {_first_few(moves, len(anchors))}.")
    if outliers := result.outliers:
        noun = "reading" if result.tracks or {outlier.kind for outlier in outliers} - {None, "distance"} else "link"
        names = (_outlier(outlier, unit) for outlier in outliers)
        lines.append(f"{counted(len(outliers), noun)} set aside: {_first_few(names, len(outliers))}.")
    return lines + [f"Warning ({warning.code}): {warning.message}" for warning in result.warnings]


def _calibration(calibration: Calibration, unit: str | None) -> Iterator[str]:
    for name, text in shared_terms(calibration, unit):
        yield f"{name}: {text}."
    for title, terms in device_terms(calibration, unit).items():
        yield f"{title}: {_first_few(map(' '.join, terms), len(terms))}."


def _outlier(outlier: Outlier, unit: str | None) -> str:
    """A service of an earlier release gives no `kind`."""
    reading = f" ({' '.join(outlier_reading(outlier, unit))})" if outlier.kind else ""
    return f"{outlier.from_} to {outlier.to}{reading}"


def _first_few(names: Iterable[str], count: int) -> str:
    more = f" and {count - _MOST_NAMED:,} more" if count > _MOST_NAMED else ""
    return ", ".join(islice(names, _MOST_NAMED)) + more
