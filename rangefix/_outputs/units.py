"""The unit to show a result's lengths in."""

from rangefix._inputs.grids import grid_frame
from rangefix._models.request import METRES_PER_UNIT, Request
from rangefix._models.result import Calibration, Result

_ALIKE = 1e-5  # the survey feet of some grids differ from the foot by a few parts in a million


def length_unit(request: Request, result: Result) -> str | None:
    """None where only the caller knows it."""
    if request.crs:
        metres = grid_frame(request.crs, request.anchors).unit_metres
        return next((name for name, size in METRES_PER_UNIT.items() if abs(metres / size - 1) < _ALIKE), None)

    def any_row_has(*keys: str) -> bool:
        return any(row.get(key) is not None for row in request.measurements for key in keys)

    calibration = result.calibration or Calibration()
    has_model, has_speed = request.path_loss or calibration.path_loss, request.signal_speed or calibration.signal_speed
    in_metres = (
        request.distance_unit
        or request.is_geographic
        or (has_model and any_row_has("rssi"))
        or (has_speed and any_row_has("travel_time", "time_difference", "arrival"))
    )
    return "m" if in_metres else None
