"""The made-up networks that the page offers. Each shows one thing that installers meet."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from rangefix._edge import measure, moving_tags, simulate_arrays

Json = dict[str, Any]


def _warehouse() -> Json:
    rng = np.random.default_rng(4)
    shelves = [(x, y) for x in np.linspace(5, 55, 10) for y in np.linspace(4, 32, 6)]
    tags = np.array(shelves) + rng.uniform(-1.6, 1.6, (len(shelves), 2))
    walls = [(0, 0), (20, 0), (40, 0), (60, 0), (60, 18), (60, 36), (40, 36), (20, 36), (0, 36), (0, 18)]
    request = measure(np.vstack([tags, walls]), len(tags), 12.5, rng, noise=0.012, blocked=0.04).request()
    # Out in the yard, where only two anchors hear it.
    for anchor, at in (("A4", walls[3]), ("A5", walls[4])):
        request["measurements"].append(
            {"from": "truck", "to": anchor, "distance": math.dist(at, (67.5, 6.8)), "sigma": 0.15}
        )
    return request


def _forklifts() -> Json:
    walls = np.array([(0, 0), (20, 0), (40, 0), (40, 40), (20, 40), (0, 40)], float)
    hall = measure(walls, 0, 40, np.random.default_rng(7))
    ranges, _ = moving_tags(
        hall, 2, duration=120, rate=12, degree=6, outline="square", size=40, noise=0.002, blocked=0.01, seed=3
    )
    # The first is out of reach for a while, so that its radius grows.
    heard = [row for row in ranges if row["from"] != "m1" or not 50 < row["time"] < 58]
    return hall.request() | {"measurements": [row | {"from": row["from"].replace("m", "forklift ")} for row in heard]}


def _corridor() -> Json:
    tags = {"bed 1": (7, 3.5), "bed 2": (16, -4), "trolley": (24, 2.5), "pump": (33, 4.5)}
    anchors = {"door 1": (0, 0), "door 2": (13, 0), "door 3": (26, 0), "door 4": (39, 0), "stairs": (40, 12)}
    rng = np.random.default_rng(2)
    return {
        "anchors": [{"id": node, "position": at} for node, at in anchors.items()],
        "measurements": [
            {"from": anchor, "to": tag, "distance": math.dist(here, there) + rng.normal(0, 0.1), "sigma": 0.1}
            for tag, here in tags.items()
            for anchor, there in anchors.items()
            if math.dist(here, there) < 20
        ],
    }


def _atrium() -> Json:
    rng = np.random.default_rng(3)
    floors = np.repeat([1.0, 5.0, 9.0], 14)
    tags = np.column_stack([rng.uniform([2, 2], [34, 22], (len(floors), 2)), floors + rng.uniform(0, 0.6, len(floors))])
    corners = [(x, y, z) for x in (0, 36) for y in (0, 24) for z in (0, 12)]
    return measure(np.vstack([tags, corners]), len(tags), 15, rng, noise=0.006).request()


def _uncalibrated() -> Json:
    rng = np.random.default_rng(8)
    walls = [(0, 0), (15, 0), (30, 0), (30, 10), (30, 20), (15, 20), (0, 20), (0, 10)]
    site = measure(np.vstack([rng.uniform([2, 2], [28, 18], (24, 2)), walls]), 24, 16, rng, noise=0.002)
    delays = dict(zip(site.ids, rng.normal(0.2, 0.1, len(site.ids)).tolist(), strict=True))
    request = site.request()
    for row in request["measurements"]:
        row["distance"] += delays[row["from"]] + delays[row["to"]]
    request["anchors"][5]["position"] = [17.5, 21]  # misread from the plan
    return request


def _orchard() -> Json:
    from pyproj import Geod

    request = simulate_arrays(90, 10, degree=14, outline="L", size=600, noise=0.01, seed=5).request()
    for anchor in request["anchors"]:
        east, north = anchor.pop("position")
        bearing = math.degrees(math.atan2(east, north))
        anchor["lon"], anchor["lat"], _ = Geod(ellps="WGS84").fwd(11.25, 46.42, bearing, math.hypot(east, north))
    return request


def _office() -> Json:
    rng = np.random.default_rng(6)
    walls = [(0, 0), (12, 0), (24, 0), (24, 14), (12, 14), (0, 14)]
    request = measure(np.vstack([rng.uniform([1, 1], [23, 13], (18, 2)), walls]), 18, 16, rng, noise=0).request()
    for row in request["measurements"]:
        row["rssi"] = round(-45 - 24 * math.log10(row.pop("distance")) + rng.normal(0, 2))
    return request | {"path_loss": {"rssi_at_1m": -45, "exponent": 2.4, "sigma_db": 2}}


def _fish() -> Json:
    rng = np.random.default_rng(9)
    hydrophones = [(0, 0), (150, -20), (300, 10), (320, 170), (160, 210), (-10, 180)]
    speed, sigma = 1480, 2e-4
    rows: list[Json] = [
        {
            "from": f"fish {fish}",
            "to": f"H{number}",
            "arrival": 7.3 * fish + math.dist(here, there) / speed + rng.normal(0, sigma),
            "sigma": sigma,
        }
        for fish, here in enumerate(rng.uniform([20, 20], [290, 170], (10, 2)).tolist(), 1)
        for number, there in enumerate(hydrophones, 1)
    ]
    rows[14]["arrival"] += 0.02  # an echo from the bank
    anchors = [{"id": f"H{number}", "position": at} for number, at in enumerate(hydrophones, 1)]
    return {"anchors": anchors, "measurements": rows, "signal_speed": speed}


def _collars() -> Json:
    rng = np.random.default_rng(10)
    towers = {"south": (900, 0), "east": (2000, 600), "ridge": (1600, 1500), "north": (500, 1600), "west": (0, 700)}
    rows: list[Json] = [
        {
            "from": tower,
            "to": f"deer {deer}",
            "bearing": (math.degrees(math.atan2(x - east, y - north)) + rng.normal(0, 1.5)) % 360,
            "sigma": 1.5,
        }
        for deer, (x, y) in enumerate(rng.uniform([300, 300], [1700, 1300], (5, 2)).tolist(), 1)
        for tower, (east, north) in towers.items()
    ]
    rows[7]["bearing"] = (rows[7]["bearing"] + 40) % 360  # a reflection from a cliff
    return {"anchors": [{"id": tower, "position": at} for tower, at in towers.items()], "measurements": rows}


def _campus() -> Json:
    return simulate_arrays(10_000, 200, degree=18, outline="ring", size=1500, seed=1).request()


class Example(NamedTuple):
    title: str
    about: str
    build: Callable[[], Json]


EXAMPLES = {
    "warehouse": Example("Warehouse", "UWB tags, with some links blocked by racks", _warehouse),
    "forklifts": Example("Forklifts", "Tags that move, with a gap in one log", _forklifts),
    "corridor": Example("Hospital corridor", "Anchors in a line, so a tag could be on either side", _corridor),
    "atrium": Example("Three floors", "A network in 3-D, with plan and side views", _atrium),
    "uncalibrated": Example("Uncalibrated site", "A delay in each radio, and one anchor misplaced", _uncalibrated),
    "orchard": Example("Orchard", "Anchors by latitude and longitude", _orchard),
    "office": Example("Office", "Bluetooth signal strength instead of ranges", _office),
    "fish": Example("Fish tags", "Arrival times at hydrophones, with one echo", _fish),
    "collars": Example("Radio collars", "Bearings from five towers, one of them wrong", _collars),
    "campus": Example("10,000 sensors", "A large site around a lake", _campus),
}


@cache
def example_json(name: str) -> bytes:
    return orjson.dumps(EXAMPLES[name].build() | {"distance_unit": "m"})
