"""The kinds of measurement, a file for each. Nothing outside this folder names one."""

from rangefix._solver.measurements.distance import DISTANCE
from rangefix._solver.measurements.rssi import RSSI

KINDS = {kind.name: kind for kind in (DISTANCE, RSSI)}
