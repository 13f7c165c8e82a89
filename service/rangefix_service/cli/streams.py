"""Standard output carries a command's data, and standard error what it has to say."""

import os
import sys

from rangefix._edge import printable


def print_output(content: bytes) -> None:
    """Takes UTF-8, so that no id is lost to the locale."""
    try:
        sys.stdout.buffer.write(content + b"\n")
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tell(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)
