"""How often `radius_95` holds the truth for times, differences and bearings: python -m benchmarks.coverage_of_kinds

The rows are those of `benchmarks.coverage`. No sigma is stated, and the options are the defaults.
"""

import argparse

import numpy as np

from benchmarks.coverage import report
from benchmarks.tables import print_header
from tests.support.signals import FIELD, HALL, named, network, tags

AROUND_FIELD, FAR_OUTSIDE, IN_HALL = ([-10, -10], [110, 90]), ([-2000, -2000], [2000, 2000]), ([0, 0, 0], [40, 30, 5])
SENSORS = 200
# The kind, the anchors, where the sensors are, the noise in metres or degrees, and the range of a wild reading's error.
LONE = {
    "Travel times": ("travel_time", FIELD, AROUND_FIELD, 0.2, None),
    "Differences": ("difference", FIELD, AROUND_FIELD, 0.2, None),
    "Time differences, 3-D": ("time_difference", HALL, IN_HALL, 0.1, None),
    "Arrivals": ("arrival", FIELD, AROUND_FIELD, 0.2, None),
    "Arrivals, an echo in a third of events": ("arrival", FIELD, AROUND_FIELD, 0.2, (3, 40)),
    "Arrivals, up to 20 sites away": ("arrival", FIELD, FAR_OUTSIDE, 0.2, None),
    "Bearings": ("bearing", FIELD, AROUND_FIELD, 2, None),
    "Bearings, a wild one at a third of sensors": ("bearing", FIELD, AROUND_FIELD, 2, (20, 340)),
    "Bearings and elevations, 3-D": ("elevation", HALL, IN_HALL, 2, None),
}
# The noise of each kind, the number of anchors, and how many neighbours read each sensor.
COOPERATIVE = {
    "Arrivals between sensors": ({"arrival": 0.1}, 12, 10),
    "Bearings between sensors": ({"bearing": 1}, 8, 7),
}


def lone_sensors(rng, kind, anchors, box, noise, wild):
    places, errors = rng.uniform(*box, (SENSORS, anchors.shape[1])), rng.normal(0, noise, (SENSORS, len(anchors)))
    if wild:
        errors[::3, 0] += rng.uniform(*wild, len(errors[::3]))
    return tags(kind, anchors, places, rng.permuted(errors, axis=1)), named("s", places)


def linked_sensors(rng, noises, anchors, neighbours):
    places = rng.uniform(0, 100, (SENSORS, 2))
    return network(noises, rng.uniform(0, 100, (anchors, 2)), places, neighbours, rng), named("s", places)


def report_kinds(trials):
    for simulate, cases in ((lone_sensors, LONE), (linked_sensors, COOPERATIVE)):
        for title, settings in cases.items():
            report(title, (simulate(np.random.default_rng(seed), *settings) for seed in range(trials)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    print_header("Readings", "Sensors", "`ok`", "Of those, inside", "Beyond 3 radii", "RMS error", "Median radius")
    report_kinds(parser.parse_args().trials)


if __name__ == "__main__":
    main()
