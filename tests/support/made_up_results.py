"""Requests with results written by hand, so that a test of the outputs knows every figure and needs no solver."""

import math

import numpy as np

from rangefix._inputs.validation import parse_request
from rangefix._models.result import Position, Result, Track

ANCHORS = {"A": [0, 0], "B": [40, 0], "C": [0, 30]}
AWKWARD_IDS = ["=1+1", "<b>bold</b>", 'a,"b"\nc', "\x1b[31mred", "Küche 温度", "]]>&amp;", "\u202eup", "007"]


def sensor(name, position, status="ok", covariance=None, radius_95=None, alternatives=(), **place):
    figures = {"covariance": covariance, "radius_95": radius_95, "alternatives": list(alternatives)}
    return Position(id=name, position=position, status=status, **figures, **place)


def result_of(*positions, **fields):
    plain = {"objective": 1.0, "objective_name": "robust", "rms_residual": 0.05, "solve_time_s": 0.25}
    return Result(positions=list(positions), **(plain | {"trace": [], "outliers": [], "warnings": []} | fields))


def request_of(*links, anchors=ANCHORS, **fields):
    return parse_request(
        {
            "anchors": [{"id": name, "position": place} for name, place in anchors.items()],
            "measurements": [dict(zip(("from", "to", "distance"), link, strict=True)) for link in links],
            **fields,
        }
    )


def yard():
    """A sensor of each status, and a link of each grade."""
    request = request_of(
        ("lost", "lost too", 3),
        ("A", "cart", 49.9),
        ("cart", "A", 50),
        ("A", "cart", 90),
        ("B", "cart", 31),
        ("C", "cart", 39),
        ("A", "truck", math.hypot(20, 10)),
        ("B", "truck", math.hypot(20, 10)),
        ("cart", "truck", 60),
        distance_unit="m",
    )
    result = result_of(
        sensor("cart", [40, 30], covariance=[[2.5, 1.5], [1.5, 2.5]], radius_95=4),
        sensor("truck", [20, 10], "ambiguous", covariance=[[1, 0], [0, 1]], radius_95=21, alternatives=[[20, -10]]),
        sensor("lost", None, "unlocated"),
        sensor("lost too", None, "unlocated"),
        outliers=[{"from": "truck", "to": "cart", "residual": math.hypot(20, 20) - 60}],
        warnings=[{"code": "weak_anchor_geometry", "message": "Add an anchor.", "nodes": ["truck"]}],
    )
    return request, result


def named(*names):
    """A sensor for each name."""
    request = request_of(*(("A", name, number + 1) for number, name in enumerate(names)))
    return request, result_of(*(sensor(name, [number + 1, 0]) for number, name in enumerate(names)))


def request_with(*rows, anchors=ANCHORS, **fields):
    """Each row is its two ends and a dict of its other keys."""
    measurements = [{"from": first, "to": second, **rest} for first, second, rest in rows]
    return request_of(anchors=anchors, measurements=measurements, **fields)


def moving(name, times, points, radii, **place):
    """A moving sensor's entry among the positions, and its track. `place` may have columns of `lat` and `lon`."""
    velocities = np.gradient(points, times, axis=0).tolist() if len(times) > 1 else [[0.0] * len(points[0])]
    track = Track(id=name, time=times, position=points, velocity=velocities, radius_95=radii, **place)
    latest = {"time": times[-1], "velocity": velocities[-1]} | {key: column[-1] for key, column in place.items()}
    return sensor(name, points[-1], "ambiguous" if radii[-1] is None else "ok", radius_95=radii[-1], **latest), track


def drive(name="cart"):
    """A cart that drives east along y = 15 at 2 m/s. Its radius grows in a gap, and its last stretch is ambiguous."""
    times, radii = [100, 105, 110, 115, 120], [0.5, 0.5, 3, 0.5, None]
    entry, track = moving(name, times, [[2 * (time - 100), 15] for time in times], radii)
    rows = [
        (anchor, name, {"time": time, "distance": math.dist(place, [2 * (time - 100), 15]) + (anchor == "B")})
        for anchor, place in ANCHORS.items()
        for time in (101, 104, 118)
    ]
    outlier = {"from": "C", "to": name, "residual": -7, "kind": "distance", "time": 110}
    return request_with(*rows, distance_unit="m"), result_of(entry, tracks=[track], outliers=[outlier])


def calibrated_site():
    """Ranges that fit exactly once they are corrected, and an anchor B that is 5 m from where it was said to be."""
    anchors, tags = ANCHORS | {"B": [37, 4]}, {"cart": [20, 15], "=1+1": [10, 22]}
    devices = {"A": 0.12, "B": -0.3, "cart": 0.05, "absent": 0.01}
    links = [
        (anchor, tag, 1.02 * math.hypot(math.dist(here, there), 6) + 0.4 + devices.get(anchor, 0) + devices.get(tag, 0))
        for anchor, here in anchors.items()
        for tag, there in tags.items()
    ]
    calibration = {"offset": 0.4, "scale": 1.02, "anchor_height": 6, "devices": devices, "anchors": {"B": anchors["B"]}}
    result = result_of(
        *(sensor(tag, place, radius_95=0.2) for tag, place in tags.items()),
        calibration=calibration | {"sigmas": {"offset": 0.015, "devices": {"B": 0.02}}},
        anchors=[{"id": "B", "position": anchors["B"], "moved": 5, "radius_95": 0.8}],
        rms_residual=0.001,
    )
    return request_of(*links, distance_unit="m"), result


def mixed_kinds():
    """A buoy seen by three bearings, one of them 30 degrees wrong, and a fish heard by arrivals, one of them late."""
    rows = [
        ("A", "buoy", {"bearing": 45}),
        ("B", "buoy", {"bearing": 315}),
        ("C", "buoy", {"bearing": math.degrees(math.atan2(20, -10)) + 30}),
        *(
            ("fish", name, {"arrival": math.dist(place, [12, 6]) / 1500, "event": "p"})
            for name, place in ANCHORS.items()
        ),
    ]
    outliers = [
        {"from": "C", "to": "buoy", "kind": "bearing", "residual": -30},
        {"from": "fish", "to": "B", "kind": "arrival", "residual": -0.0042, "event": "p"},
    ]
    sensors = sensor("buoy", [20, 20], radius_95=0.4), sensor("fish", [12, 6], radius_95=0.3)
    return request_with(*rows, signal_speed=1500), result_of(*sensors, outliers=outliers, rms_residual=0)


def height_in_doubt():
    anchors = {name: [*place, 3] for name, place in ANCHORS.items()}
    links = [(name, "t", math.dist(place, [20, 15, 1])) for name, place in anchors.items()]
    entry = sensor("t", [20, 15, 1], "ambiguous", radius_95=4.2, alternatives=[[20, 15, 5]], horizontal_radius_95=1.5)
    return request_of(*links, anchors=anchors, distance_unit="m"), result_of(entry)


def fleet(tags, points):
    """Tags that each drive laps of their own, with a little noise, at ten points a second."""
    rng = np.random.default_rng(0)
    times = 1.8e9 + np.arange(points) / 10
    entries, tracks = [], []
    for number in range(tags):
        phases = (times - times[0])[:, None] / rng.uniform(8, 20, 2) + rng.uniform(0, 7, 2)
        path = rng.uniform([5, 5], [35, 25]) + rng.uniform(1, 5, 2) * np.sin(phases) + rng.normal(0, 0.01, phases.shape)
        entry, track = moving(f"tag {number}", times.tolist(), path.tolist(), [0.3] * points)
        entries.append(entry)
        tracks.append(track)
    rows = [("A", entry.id, {"time": entry.time, "distance": math.hypot(*entry.position)}) for entry in entries]
    return request_with(*rows, distance_unit="m"), result_of(*entries, tracks=tracks)
