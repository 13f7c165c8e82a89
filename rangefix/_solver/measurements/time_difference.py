"""How much later a signal reached one receiver than the reference.

It is fitted as an arrival, in an event where the reference's own is 0. The differences then share its noise.
"""

from dataclasses import replace

from rangefix._solver.measurements.arrival import ARRIVAL

TIME_DIFFERENCE = replace(ARRIVAL, name="time_difference")
