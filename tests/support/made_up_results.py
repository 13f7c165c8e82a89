"""Requests with results written by hand, so that a test of the outputs knows every figure and needs no solver."""

import math

from rangefix._inputs.validation import parse_request
from rangefix._models.result import Position, Result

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
