"""A kit's log as a list of measurements. What is not a whole message is skipped and counted."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import compress

from rangefix._inputs.messages import quote, some_of, too_many
from rangefix._inputs.tables.cells import CellError, counts_rows, is_number, read_id
from rangefix._inputs.tables.ends import LONE_TAG
from rangefix._inputs.tables.files import File
from rangefix._inputs.tables.kits.kit import Kit, Message
from rangefix._inputs.tables.part import Part
from rangefix._inputs.tables.settings import Settings
from rangefix._inputs.tables.sheet import ROWS_SAMPLED, Source
from rangefix._inputs.tables.table import Column
from rangefix._inputs.tables.times import counted_times, is_spelt, spelt_times
from rangefix._limits import Limits

_CHUNK = 1 << 20
_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]{0,20}[A-Za-z]|\0")
_FILLED_LINE = re.compile(r"^[^\n]*?[^\s\[\],\"\x1a]", re.MULTILINE)
_LONGEST_PREFIX = 200
_MOST_OVERCOUNT = 1000  # a quick count takes in banners and garbled lines
# What a terminal or a logger puts before a line: a number, a time of day, or a date and a time.
_CLOCK = r"(?:[\w/.,-]++ ++){0,4}?(?:[\d-]{8,10}T)?\d++:\d\d[\d:.,]*(?<![,:])(?: ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?"
_STAMP = re.compile(rf"""[\[("\s]*({_CLOCK}|\d+(?:\.\d+)?(?=[\s\],;:)"]|$))""")
# A gateway that takes its place from GPS reports it to within about 100 m.
_SAME_PLACE_DEGREES = 1e-3

Place = tuple[float, ...]


@dataclass
class _Log:
    """The readings in columns, and the lines that held none."""

    lines: list[int] = field(default_factory=list)
    anchors: list[str] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    distances: list[float | None] = field(default_factory=list)
    strengths: list[float | None] = field(default_factory=list)
    places: list[Place | None] = field(default_factory=list)
    stamps: list[str] = field(default_factory=list)
    skipped: int = 0
    first_skipped: tuple[int, str] | None = None

    def keep(self, is_kept: list[bool]) -> None:
        for name in ("lines", "anchors", "tags", "distances", "strengths", "places", "stamps"):
            setattr(self, name, list(compress(getattr(self, name), is_kept)))


def read_log(kit: Kit, file: File, anchors: Collection[str], settings: Settings, limits: Limits) -> Part:
    """`anchors` are the ids of those that are given apart from the log, which then count in place of its own."""
    source = file.source
    text = file.data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").decode(errors="surrogateescape")
    _check_length(kit, text, source, limits)
    log = _collect(kit, _TERMINAL_CODES.sub("", text) if "\x1b" in text or "\0" in text else text, source, limits)
    if not log.lines:
        raise source.fault(f"it looks like {kit.title}, but holds no whole line with a reading.")
    _explain(kit, log, source)
    _respell(log, anchors, source)
    carried = None if anchors else _carried_anchors(log, source)
    part = Part(source, log.lines, values={"from": log.anchors, "to": log.tags}, anchors=carried)
    if kit.unit and not (settings.has_path_loss and any(log.strengths)):
        part.put("distance", Column(0, "of ranges", unit=kit.unit), log.distances)
    else:
        part.put("rssi", Column(0, "of signal strengths"), log.strengths)
    _add_times(part, log.stamps, settings)
    return part


def _explain(kit: Kit, log: _Log, source: Source) -> None:
    sentences = [f"read as {kit.title}, with ranges in {kit.unit}." if kit.unit else f"read as {kit.title}.", kit.note]
    if set(log.tags) == {LONE_TAG}:
        sentences.append(f"All its readings are of one sensor, '{LONE_TAG}'.")
    source.state_guess(" ".join(filter(None, sentences)))
    if log.first_skipped:
        line, start = log.first_skipped
        count = "1 line that is" if log.skipped == 1 else f"{log.skipped:,} lines that are"
        source.warn("skipped_lines", f"skipped {count} not a whole reading. The first is line {line}: {quote(start)}.")


def _check_length(kit: Kit, text: str, source: Source, limits: Limits) -> None:
    if text.count("\n") > limits.values:
        raise too_many(source.pointer, f"lines in {source.name}", limits.values)
    count, most = 0, limits.measurements
    for start in range(0, len(text), _CHUNK) if len(text) > most else ():
        if (count := count + kit.count(text[start : start + _CHUNK])) > most + _MOST_OVERCOUNT:
            raise too_many(source.pointer, f"measurements in {source.name}", most)


def _collect(kit: Kit, text: str, source: Source, limits: Limits) -> _Log:
    log, names, places = _Log(), dict[str, str](), dict[Place | None, Place | None]()
    for line, stamp, message in _numbered(kit, text, log):
        for anchor, tag, distance, rssi, place in message.readings:
            # One object for each id and place keeps a long log small.
            log.anchors.append(names.setdefault(anchor, anchor))
            log.tags.append(names.setdefault(tag, tag))
            log.places.append(places.setdefault(place, place))
            log.distances.append(distance)
            log.strengths.append(rssi)
            log.lines.append(line)
            log.stamps.append(stamp)
        if len(names) > limits.nodes:
            raise too_many(source.pointer, f"nodes in {source.name}", limits.nodes)
    return log


def _numbered(kit: Kit, text: str, log: _Log) -> Iterator[tuple[int, str, Message]]:
    """Each message with its line and its time as written. The lines between messages are counted in `log`."""
    line, done, stamp = 1, 0, ""
    for message in kit.messages(text):
        between = text[done : message.start]
        if done == 0 or "\n" in between:
            above, _, prefix = between.rpartition("\n")
            if above:
                _count_skipped(log, above, line, is_whole=done == 0)
            found = _STAMP.match(prefix[:_LONGEST_PREFIX]) if prefix else None
            stamp, line = found[1] if found else "", line + between.count("\n")
        yield line, message.time or stamp, message
        line, done = line + text.count("\n", message.start, message.end), message.end
    _count_skipped(log, text[done:], line, is_whole=True)


def _count_skipped(log: _Log, text: str, line: int, is_whole: bool) -> None:
    """Unless `is_whole`, the text starts with the rest of a line that was read."""
    start = 0 if is_whole else text.find("\n") + 1 or len(text)
    if not (first := _FILLED_LINE.search(text, start)):
        return
    log.skipped += sum(1 for _ in _FILLED_LINE.finditer(text, start))
    if log.first_skipped is None:
        shown = text[first.start() : first.start() + _LONGEST_PREFIX].partition("\n")[0]
        log.first_skipped = line + text.count("\n", 0, first.start()), shown.strip()


def _respell(log: _Log, anchors: Collection[str], source: Source) -> None:
    """Kits print hex ids in capitals and without 0x or leading zeros, however a table of anchors has them."""
    spelling = {_folded(name): name for name in anchors}
    for names in (log.anchors, log.tags):
        try:
            read = {name: read_id(name) for name in set(names)}
        except CellError as error:
            raise source.fault(str(error)) from None
        if names is log.anchors:
            read = {name: text if text in anchors else spelling.get(_folded(text), text) for name, text in read.items()}
        names[:] = map(read.__getitem__, names)
    if unknown := sorted(set(log.anchors).difference(anchors)) if anchors else []:
        source.state_guess(f"{some_of(list(map(quote, unknown)))} are not among the anchors, and count as sensors.")


def _folded(name: str) -> str:
    return name.casefold().removeprefix("0x").lstrip("0")


def _carried_anchors(log: _Log, source: Source) -> Part | None:
    """Each anchor is where the log most often has it. Other readings are garbled, or from before it was moved."""
    usual: dict[str, Place] = {}
    for (name, place), _ in Counter(zip(log.anchors, log.places, strict=True)).most_common():
        if place is not None:
            usual.setdefault(name, place)
    if not usual:
        return None
    if len(usual) > 1 and len(set(usual.values())) == 1:
        raise source.fault("all anchors have the same coordinates, so these were never set. Give a table of anchors.")
    _drop_misplaced(log, usual, source)
    first_lines = dict(zip(reversed(log.anchors), reversed(log.lines), strict=True))
    ids = list(dict.fromkeys(log.anchors))
    anchors = Part(source, [first_lines[name] for name in ids], values={"id": ids})
    keys = ["x", "y", "z"] if len(usual[ids[0]]) == 3 else ["lat", "lon"]
    if len(keys) == 3 and not any(place[2] for place in usual.values()):
        keys.pop()
        source.state_guess("every anchor has a z of 0, so the network was taken as 2-D.")
    for axis, key in enumerate(keys):
        anchors.put(key, Column(0, key, unit="m" if key in "xyz" else None), [usual[name][axis] for name in ids])
    return anchors


def _drop_misplaced(log: _Log, usual: dict[str, Place], source: Source) -> None:
    pairs = set(zip(log.anchors, log.places, strict=True))
    wrong = {
        (name, place) for name, place in pairs if name not in usual or (place and not _is_near(place, usual[name]))
    }
    if wrong:
        is_kept = [pair not in wrong for pair in zip(log.anchors, log.places, strict=True)]
        names, line = some_of(sorted({quote(name) for name, _ in wrong})), log.lines[is_kept.index(False)]
        cause = f"because their anchor's coordinates are missing, or differ from the rest of the log: {names}."
        skipped = f"skipped {is_kept.count(False):,} of the readings, {cause} The first is on line {line}."
        source.warn("skipped_lines", skipped)
        log.keep(is_kept)


def _is_near(place: Place, usual: Place) -> bool:
    tolerance = _SAME_PLACE_DEGREES if len(place) == 2 else 0
    return all(abs(one - other) <= tolerance for one, other in zip(place, usual, strict=True))


def _add_times(part: Part, stamps: list[str], settings: Settings) -> None:
    """If most lines have one. A number alone may be the line's number, so it must not count up by one."""
    distinct = list(dict.fromkeys(filter(None, stamps)))
    if 2 * stamps.count("") > len(stamps) or (counts_rows(distinct[:ROWS_SAMPLED]) and len(distinct[0]) < 9):
        return
    warn = partial(part.source.warn, "time_guess")
    if is_spelt(distinct[:ROWS_SAMPLED]):
        values, part.time_unit = spelt_times(distinct, settings.date_order, warn), "s"
    else:
        numbers = [float(stamp) if is_number(stamp) else None for stamp in distinct]
        values, part.time_unit = counted_times(numbers, settings.time_unit, warn)
    seconds = dict(zip(distinct, values, strict=True))
    part.values["time"] = list(map(seconds.get, stamps))
