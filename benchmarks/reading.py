"""Reading tables and logs of growing size, and refusing those past a limit, on Linux: python -m benchmarks.reading

Each reading has a process of its own. The peer is Python's `csv.DictReader`, which turns a plain list of as many
readings into rows with a float in each, and checks nothing.
"""

import argparse
import csv
import json
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.tables import print_header, print_row
from rangefix import TooLargeError, read_tables

SIZES = (100_000, 1_000_000)
PAST_THE_LIMIT = 2_200_000
MOST_GROWTH = 15  # for ten times the readings
MOST_SECONDS_TO_REFUSE = 2
ANCHORS = ["1A2F", "0C91", "5B03", "D410"]


def metres(k):
    return f"{1 + k * 7919 % 3001 / 100:.2f}"


def clock(k):
    return f"{k // 360_000 % 24:02d}:{k // 6000 % 60:02d}:{k // 100 % 60:02d}.{k % 100:02d}"


def rounds(count):
    """The anchors and their ranges, four to a line."""
    return ((k, [(name, metres(k + at)) for at, name in enumerate(ANCHORS)]) for k in range(0, count, 4))


def plain_list(count):
    yield "from,to,distance"
    yield from (f"{ANCHORS[k % 4]},t{k % 997},{metres(k)}" for k in range(count))


def dated_list(count):
    yield "Time;AP MAC;Est. Range (m)"
    yield from (f"13/05/2024 {clock(k)};{ANCHORS[k % 4]};{metres(k).replace('.', ',')}" for k in range(count))


def arrivals(count):
    yield "from,to,event,arrival (ns)"
    yield from (f"t,{ANCHORS[k % 4]},{k // 4},{1715609109 * 10**9 + k // 4 * 10**8 + k % 17}.5" for k in range(count))


def wide(count):
    yield "time," + ",".join(ANCHORS)
    yield from (f"2024-05-13T{clock(k)}Z," + ",".join(value for _, value in line) for k, line in rounds(count))


def one_way_matrix(count):
    """Its two halves differ, so every cell is a reading."""
    nodes = range(int(count**0.5) + 1)
    yield "," + ",".join(f"n{k}" for k in nodes)
    yield from (f"n{a}," + ",".join(metres(a * b + a) if a != b else "" for b in nodes) for a in nodes)


def matrix(count):
    nodes = range(int((2 * count) ** 0.5) + 1)
    yield "," + ",".join(f"n{k}" for k in nodes)
    yield from (f"n{a}," + ",".join(metres(a * b + a + b) if a != b else "0" for b in nodes) for a in nodes)


def dwm1001(count):
    for _, line in rounds(count):
        yield " ".join(f"{name}[{at}.00,0.00,2.00]={value}" for at, (name, value) in enumerate(line))


def mauwb(count):
    for k, line in rounds(count):
        ranges = ",".join(value.replace(".", "") for _, value in line)
        yield f"AT+RANGE=tid:0,mask:0F,seq:{k % 256},range:({ranges},0,0,0,0),ancid:(0,1,2,3,-1,-1,-1,-1)"


def things_stack(count):
    for k, line in rounds(count):
        heard = [{"gateway_ids": {"gateway_id": name}, "rssi": -90 - k % 20} for name, _ in line]
        uplink = {"end_device_ids": {"device_id": "t"}, "uplink_message": {"rx_metadata": heard}}
        yield json.dumps(uplink, separators=(",", ":"))


LAYOUTS = {
    "list": plain_list,
    "one end, with dates": dated_list,
    "arrivals": arrivals,
    "wide, with ISO times": wide,
    "matrix": matrix,
    "matrix, halves unlike": one_way_matrix,
    "DWM1001": dwm1001,
    "MaUWB": mauwb,
    "The Things Stack": things_stack,
}


def read_here(path, is_peer):
    """Readings, CPU seconds, and the peak in MB over what the process held before. A refusal gives no readings."""

    def megabytes(key):
        return int(re.search(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1000

    anchors = [{"id": name, "position": [at, at**2]} for at, name in enumerate(ANCHORS)]
    before, began = megabytes("VmRSS"), time.process_time()
    if is_peer:
        with path.open(newline="") as file:
            rows = [row | {"distance": float(row["distance"])} for row in csv.DictReader(file)]
    else:
        try:
            rows = read_tables(path, settings={"anchors": anchors, "signal_speed": 3e8})["measurements"]
        except TooLargeError:
            rows = []
    return len(rows), time.process_time() - began, megabytes("VmHWM") - before


def measure(layout, count, is_peer=False):
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        path = Path(folder, "log")
        with path.open("w") as file:
            file.writelines(f"{line}\n" for line in layout(count))
        return pool.submit(read_here, path, is_peer).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layouts", nargs="*", default=list(LAYOUTS))
    names, holds = parser.parse_args().layouts, True
    _, peer_seconds, peer_mb = measure(plain_list, SIZES[1], is_peer=True)
    print(f"The peer takes {peer_seconds:.1f} s and {peer_mb:.0f} MB for {SIZES[1]:,} readings.")
    print_header(
        "Layout",
        "Time over the peer's",
        "Memory over the peer's",
        "Growth of time",
        "Growth of memory",
        "Refused after, s",
    )
    for name in names:
        (few, short, small), (many, seconds, mb) = (measure(LAYOUTS[name], size) for size in SIZES)
        left, to_refuse, _ = measure(LAYOUTS[name], PAST_THE_LIMIT)
        figures = (seconds / peer_seconds, mb / peer_mb, seconds / short, mb / small, to_refuse)
        print_row(name, *(f"{figure:.1f}" for figure in figures))
        is_read = few >= 0.99 * SIZES[0] and many >= 0.99 * SIZES[1] and left == 0
        holds &= is_read and max(figures[2:4]) <= MOST_GROWTH and to_refuse <= MOST_SECONDS_TO_REFUSE
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
