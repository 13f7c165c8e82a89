"""Pieces of the errors and warnings that quote a sender's own text."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from rangefix._errors import FieldError, InvalidRequestError, TooLargeError

LONGEST_QUOTE = 60
MOST_NODES_NAMED = 100


def printable(text: str) -> str:
    """The text cut short, with whatever a terminal or a log would act on spelt out."""
    short = text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "..."
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in short)


def quote(value: object) -> str:
    """A value as its sender would know it, in a few harmless characters."""
    if isinstance(value, str):
        return f"'{printable(value)}'"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int) and abs(value) > 10**LONGEST_QUOTE:
        return "a very long number"
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, Mapping):
        return "an object"
    return "a list" if isinstance(value, list | tuple) else f"a value of type {type(value).__name__}"


def some_of(items: Sequence[str], most: int = 5) -> str:
    rest = len(items) - most
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def pointer(*steps: object) -> str:
    """An RFC 6901 JSON pointer."""
    return "".join("/" + printable(str(step)).replace("~", "~0").replace("/", "~1") for step in steps)


def nearest(name: object, known: Iterable[str], likeness: float = 0.75) -> str | None:
    matches = get_close_matches(str(name)[:LONGEST_QUOTE].lower(), list(known), n=1, cutoff=likeness)
    return matches[0] if matches else None


def invalid(where: str, detail: str) -> InvalidRequestError:
    return InvalidRequestError([FieldError(where, detail)])


def too_large(where: str, detail: str) -> TooLargeError:
    return TooLargeError([FieldError(where, detail)])


def too_many(where: str, what: str, limit: int) -> TooLargeError:
    return too_large(where, f"There are more than {limit:,} {what}, which is the limit. Send the network in parts.")


def too_many_bytes(where: str, what: str, limit: int) -> TooLargeError:
    size = f"{limit // 10**6} MB" if limit % 10**6 == 0 else f"{limit:,} bytes"
    return too_large(where, f"{what} is larger than the limit on body size, {size}. Send the network in parts.")


def as_clause(sentence: str) -> str:
    """A sentence made fit to stand in brackets within another."""
    return sentence[0].lower() + sentence[1:].removesuffix(".")
