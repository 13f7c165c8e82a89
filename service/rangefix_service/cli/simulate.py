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
    add("--sensors", type=_within(int, 0, _MOST_NODES), default=100, metavar="N", help="still nodes to locate (100)")
    add("--anchors", type=_within(int, 0, _MOST_NODES), default=8, metavar="N", help="nodes whose place is known (8)")
    add("--moving", type=_within(int, 0, _MOST_NODES), default=0, metavar="N", help="tags that move among them (0)")
    add("--duration", type=_within(float, 1, 1e7), default=60, metavar="SECONDS", help="for how long they move (60)")
    add("--rate", type=_within(float, 0.01, 1e4), default=20, metavar="N", help="a moving tag's ranges a second (20)")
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

    from rangefix._edge import moving_tags, simulate_arrays

    nodes = args.sensors + args.anchors
    if not args.sensors and not args.moving:
        args.refuse("--sensors must be from 1 up, unless there are --moving tags")
    if nodes < 2:
        args.refuse("a network needs at least two nodes")
    if nodes * min(args.degree, nodes) / 2 > _MOST_LINKS:
        args.refuse(f"that would be more than {_MOST_LINKS:,} links: lower --sensors or --degree")
    if args.moving * max(args.duration * args.rate, 1) > _MOST_LINKS:
        args.refuse(f"that would be more than {_MOST_LINKS:,} ranges: lower --moving, --duration or --rate")
    request_path = None if args.output == "-" else Path(args.output)
    truth_path = args.truth or (request_path and request_path.parent / f"{request_path.stem}.truth.json")
    if request_path and truth_path and request_path.resolve() == truth_path.resolve():
        args.refuse("--output and --truth name the same file")

    names = ("degree", "outline", "size", "noise", "noise_model", "blocked", "seed")
    settings = {name: getattr(args, name) for name in names}
    settings["state_sigma"] = not args.no_sigma
    simulation = simulate_arrays(args.sensors, args.anchors, dimension=args.dimension, **settings)
    if args.sensors and not len(simulation.links):
        args.refuse("no sensor came within range of another node: raise --degree")

    ranges, tracks = moving_tags(simulation, args.moving, duration=args.duration, rate=args.rate, **settings)
    data = simulation.request()
    data["measurements"] += ranges
    request = orjson.dumps(data)
    try:
        if request_path:
            request_path.write_bytes(request + b"\n")
        if truth_path:
            truth_path.write_bytes(orjson.dumps(simulation.true_positions() | tracks) + b"\n")
    except OSError as error:
        args.refuse(printable(f"cannot write {error.filename}: {error.strerror}"))
    if not request_path:
        print_output(request)

    anchors = len(simulation.truth) - simulation.sensors
    counts = [counted(simulation.sensors, "sensor"), counted(anchors, "anchor"), counted(len(simulation.links), "link")]
    if tracks:
        counts.append(f"{counted(len(tracks), 'moving tag')} with {counted(len(ranges), 'range')}")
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
