"""The angle above level at which `from` sees `to`, in radians: atan2(rise, length on the plan)."""

from dataclasses import replace

import numpy as np

from rangefix._network import Floats
from rangefix._solver.measurements.bearing import BEARING
from rangefix._solver.measurements.kind import Prediction, Terms


def _predict(observer: Floats, target: Floats, _: Terms) -> Prediction:
    east, north, rise = target - observer
    run = np.hypot(east, north) + 1e-50
    by_target = np.stack([-rise * east / run, -rise * north / run, run]) / (run**2 + rise**2)
    return Prediction(np.arctan2(rise, run), -by_target, by_target, {})


ELEVATION = replace(BEARING, name="elevation", predict=_predict, terms={}, directions=None, period=None)
