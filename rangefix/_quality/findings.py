"""Warnings that say what calibration found."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rangefix._inputs.messages import quote
from rangefix._models.result import Notice
from rangefix._network import Floats, Ints
from rangefix._quality.notices import notice
from rangefix._solver.calibration.corrections import Correction
from rangefix._solver.calibration.hypothesis import AnchorFaults

_KEEP = "To keep it, send this result's `calibration` with later requests (`--save-calibration`, then `--calibration`)."
_MOST_DESCRIBED = 3  # wrong or swapped anchors; `nodes` lists more


def calibrated(corrections: Sequence[Correction], asked: Collection[str], terms: Mapping[str, Floats]) -> Notice | None:
    """For the corrections that nobody asked for."""
    implied = {need.name for correction in corrections if correction.name in asked for need in correction.needs}
    unasked = [own for own in corrections if own.name not in asked and own.name not in implied]
    if not unasked:
        return None
    found = " ".join(f"The readings show that {own.finding(terms)}. The usual cause is {own.cause}." for own in unasked)
    return Notice(code="calibrated", message=f"{found} The positions are corrected for this. {_KEEP}")


def not_calibrated(failures: Mapping[str, str]) -> Notice | None:
    if not failures:
        return None
    reasons = " ".join(f"`{name}` was not fitted, because {reason}." for name, reason in failures.items())
    return Notice(code="not_calibrated", message=reasons)


def moved_anchors(
    faults: AnchorFaults, is_contested: bool, moves: Floats, rough: Ints, in_network: Ints, ids: list[str]
) -> Notice | None:
    """`moves` is how far each node is from where it was said to be. The `rough` anchors were adjusted unasked."""

    def name(node: int) -> str:
        return quote(ids[in_network[node]])

    found = [f"{name(anchor)} is at the coordinates given for {name(other)}." for anchor, other in faults.swaps.items()]
    found += [f"{name(anchor)} is {moves[anchor]:.3g} away from its given coordinates." for anchor in faults.wrong]
    found = [f"Anchor {sentence}" for sentence in sorted(found)[:_MOST_DESCRIBED]]
    if found:
        found.append("The usual cause is a typing error, or anchors that were hung in the wrong places.")
    if is_contested:
        found.append(
            "The readings fit as well if other anchors are the wrong ones, so the sensors that depend on this choice "
            "are ambiguous. Check every anchor's coordinates."
        )
    if len(rough):
        found.append(
            f"The readings put {'the other' if found else 'the'} anchors about {np.median(moves[rough]):.3g} from "
            "their coordinates. The usual cause is coordinates from GPS or a rough plan. If so, give each anchor a "
            "`sigma`. An error that all anchors share cannot be detected."
        )
    if not found:
        return None
    named = np.sort(in_network[[*faults.swaps, *faults.wrong] or rough])
    told = notice("anchor_mismatch", "", ids, named)
    message = f"{' '.join(found)} The positions are corrected for this, and `anchors` has the new places. {_KEEP}"
    return told.model_copy(update={"message": message})
