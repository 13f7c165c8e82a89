"""Where a result has its anchors."""

import numpy as np

from rangefix._models.result import Result
from rangefix._network import Floats


def anchor_places(ids: list[str], stated: Floats, result: Result) -> Floats:
    """The stated places, but for the anchors that the calibration or the adjustment moved."""
    calibrated = (result.calibration and result.calibration.anchors) or {}
    moved = calibrated | {anchor.id: anchor.position for anchor in result.anchors}
    places = [moved.get(node, place) for node, place in zip(ids, stated.tolist(), strict=True)]
    return np.array(places).reshape(stated.shape)
