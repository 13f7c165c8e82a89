"""`rangefix simulate`: write a made-up request and its true positions."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rangefix._edge import OUTLINES, counted, printable
from rangefix_service.cli.streams import print_output, tell

_MOST_NODES, _MOST_LINKS = 1_000_000, 10_000_000  # past these the request would take gigabytes to build


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="write a made-up request and its true positions",
        description="Scatter nodes over an outline and measure every pair within radio range. "
        "Only the largest connected part is kept.",
    )
    add = parser.add_argument
    add("-o", "--output", default="simulated.json", metavar="FILE", help="the request (%(default)s), or - to print it")
    add("--truth", type=Path, metavar="FILE", help="the true positions (beside the request, as NAME.truth.json)")
    add("--sensors", type=_within(int, 1, _MOST_NODES), default=100, metavar="N", help="nodes to locate (100)")
    add("--anchors", type=_within(int, 0, _MOST_NODES), default=8, metavar="N", help="nodes whose place is known (8)")
    add("--degree", type=_within(float, 1, 1000), default=12, metavar="N", help="mean neighbours of a node (12)")
    add("--dimension", type=int, choices=(2, 3), default=2, help="flat or solid (2)")
    add("--outline", choices=list(OUTLINES), default="square", help="the floor plan (square)")
    add("--size", type=_within(float, 1e-6, 1e9), default=100, metavar="LENGTH", help="the outline's width (100)")
    add("--noise", type=_within(float, 0, 1), default=0.01, metavar="SHARE", help="standard deviation (%(default)s)")
    add(
        "--noise-model",
        choices=("additive", "relative"),
        default="additive",
        help="whether the noise is a share of the radio range (additive, the default) or of each distance",
    )
    add("--no-sigma", action="store_true", help="leave the standard deviations out of the request")
    add("--blocked", type=_within(float, 0, 1), default=0, metavar="SHARE", help="links that read long (0)")
    add("--seed", type=_within(int, 0, math.inf), default=0, metavar="N", help="another seed, another network (0)")
    parser.set_defaults(run=run, refuse=parser.error)


def run(args: argparse.Namespace) -> int:
    import orjson

    from rangefix._edge import simulate_arrays

    nodes = args.sensors + args.anchors
    if nodes < 2:
        args.refuse("a network needs at least two nodes")
    if nodes * min(args.degree, nodes) / 2 > _MOST_LINKS:
        args.refuse(f"that would be more than {_MOST_LINKS:,} links: lower --sensors or --degree")
    request_path = None if args.output == "-" else Path(args.output)
    truth_path = args.truth or (request_path and request_path.parent / f"{request_path.stem}.truth.json")
    if request_path and truth_path and request_path.resolve() == truth_path.resolve():
        args.refuse("--output and --truth name the same file")

    names = ("degree", "dimension", "outline", "size", "noise", "noise_model", "blocked", "seed")
    settings = {name: getattr(args, name) for name in names}
    simulation = simulate_arrays(args.sensors, args.anchors, state_sigma=not args.no_sigma, **settings)
    if not len(simulation.links):
        args.refuse("no sensor came within range of another node: raise --degree")

    request = orjson.dumps(simulation.request())
    try:
        if request_path:
            request_path.write_bytes(request + b"\n")
        if truth_path:
            truth_path.write_bytes(orjson.dumps(simulation.true_positions()) + b"\n")
    except OSError as error:
        args.refuse(printable(f"cannot write {error.filename}: {error.strerror}"))
    if not request_path:
        print_output(request)

    anchors = len(simulation.truth) - simulation.sensors
    counts = [counted(simulation.sensors, "sensor"), counted(anchors, "anchor"), counted(len(simulation.links), "link")]
    tell(f"{', '.join(counts)}, radio range {simulation.radio_range:.4g}.")
    tell(*(f"Wrote {path}." for path in (request_path, truth_path) if path))
    return 0


def _within(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least:,} to {most:,}")
        return value

    number.__name__ = "whole number" if kind is int else "number"  # argparse names the type in its error
    return number
