"""The `rangefix` command. Each subcommand imports what it needs when it runs, so that `--help` answers at once."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from rangefix._edge import RangefixError, printable
from rangefix_service.cli import serve, simulate, solve

_FAILED, _BAD_USAGE, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="rangefix",
        description="Find where the nodes of a sensor network are, from a few anchors and noisy ranges.",
    )
    parser.add_argument("--version", action="version", version=f"rangefix {version('rangefix')}")
    subparsers = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for command in (solve, simulate, serve):
        command.add_parser(subparsers)
    args = parser.parse_args(argv)
    if not args.command:
        parser.print_help(sys.stderr)
        return _BAD_USAGE
    try:
        return int(args.run(args))
    except KeyboardInterrupt:
        return _INTERRUPTED
    except (RangefixError, OSError, MemoryError) as error:
        for line in (str(error) or "Out of memory.").splitlines():
            print(f"rangefix {args.command}: {printable(line)}", file=sys.stderr)
        return _FAILED
