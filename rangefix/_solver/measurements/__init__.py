"""The kinds of measurement, a file for each. Nothing outside this folder names one."""

from rangefix._solver.measurements.arrival import ARRIVAL
from rangefix._solver.measurements.bearing import BEARING
from rangefix._solver.measurements.difference import DIFFERENCE
from rangefix._solver.measurements.distance import DISTANCE
from rangefix._solver.measurements.elevation import ELEVATION
from rangefix._solver.measurements.rssi import RSSI
from rangefix._solver.measurements.time_difference import TIME_DIFFERENCE
from rangefix._solver.measurements.travel_time import TRAVEL_TIME

KINDS = {
    kind.name: kind for kind in (DISTANCE, RSSI, TRAVEL_TIME, DIFFERENCE, TIME_DIFFERENCE, ARRIVAL, BEARING, ELEVATION)
}
