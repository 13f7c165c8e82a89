"""A list of measurements, with one on each row."""

from collections.abc import Collection

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import quote, some_of, too_many
from rangefix._inputs.tables.carried import COORDINATES, anchors_of, names_by_place, places_of
from rangefix._inputs.tables.choice import ask_for_columns, state_inferred
from rangefix._inputs.tables.ends import LONE_TAG, choose_ends, first_end, is_direction_stated, numbered_tag
from rangefix._inputs.tables.headers import Rank
from rangefix._inputs.tables.nodes import add_coordinates
from rangefix._inputs.tables.part import Part, unused_headers
from rangefix._inputs.tables.readings import add_readings, add_times, choose_readings
from rangefix._inputs.tables.settings import Settings
from rangefix._inputs.tables.table import Column, Table
from rangefix._limits import Limits

# The readings that depend on which end is which, and what was assumed of `from` where the headers do not say.
_DIRECTED = {
    "bearing": "each bearing was taken as the direction from {0} to {1}.",
    "difference": "each difference was taken as the distance from {1} to {0}, minus its distance to the reference.",
    "arrival": "each signal was taken as sent by {0} and heard by {1}.",
}


def read_list(table: Table, anchors: Collection[str], settings: Settings, limits: Limits) -> Part:
    """`anchors` are the ids of those that are given apart from this table."""
    readings = choose_readings(table, anchors)
    ends = choose_ends(table, anchors, settings.columns.unwanted)
    for column in ends:
        column.is_optional = False
    _keep_own_coordinates(table, is_wanted=not anchors)
    _fill_counting_nodes(table, ends, limits)
    if not table.row_numbers:
        raise table.sheet.fault("there are no measurements below the header.", table.header_row)
    table.take_units_from_cells()
    part = Part.of(table)
    names: dict[Column | None, list[str]] = {end: table.ids(end) for end in ends}
    part.values = {"from": [], "to": []}  # first in each row
    add_readings(part, table, readings, settings)
    _tell_tags_from_anchors(table, names)
    if table.having(*COORDINATES):
        part.anchors = _carried_anchors(table, names)
    if len(names) < 2:
        _add_lone_tag(table, names, anchors)
    known = part.anchors.values["id"] if part.anchors else anchors
    for key, end in zip(("from", "to"), _in_order(part, table, names, set(known)), strict=True):
        part.values[key] = names[end]
        part.columns |= {key: end} if end else {}
    used = [*add_times(part, table, settings), *part.columns.values(), *(part.anchors or part).columns.values()]
    part.unused = unused_headers(table, used)
    state_inferred(table, part.columns)
    return part


def _fill_counting_nodes(table: Table, ends: list[Column], limits: Limits) -> None:
    names: set[str] = set()
    for done in table.fill_in_batches("measurements", limits.measurements):
        for column in ends:
            names.update(map(str.strip, column.cells[done:]))
        if len(names) > limits.nodes:
            raise too_many(table.sheet.pointer, f"nodes in {table.sheet.name}", limits.nodes)


def _keep_own_coordinates(table: Table, is_wanted: bool) -> None:
    """Of the columns of coordinates, keep those that may be the anchors'."""
    columns = table.having(*COORDINATES)
    kept = [column for column in columns if column.side != "tag" or column.rank == Rank.NAMED]
    if any(column.side == "anchor" for column in kept):
        kept = [column for column in kept if column.side == "anchor" or column.rank == Rank.NAMED]
    meanings = {column.meaning for column in kept}
    is_wanted = is_wanted and ({"x", "y"} <= meanings or {"lat", "lon"} <= meanings)
    for column in columns:
        if not (is_wanted and column in kept):
            del table.columns[column.index]


def _tell_tags_from_anchors(table: Table, names: dict[Column | None, list[str]]) -> None:
    """Where tag 0 ranges to anchor 0, the two are numbered alike."""
    sides = [end.side for end in names if end]
    if sorted(sides) not in (["anchor", "tag"], ["", "anchor"], ["", "tag"]):
        return
    other = "tag" if "anchor" in sides else "anchor"
    by_side = {end.side or other: end for end in names if end}
    tags, anchors = names[by_side["tag"]], names[by_side["anchor"]]
    shared = set(tags).intersection(anchors)
    if not shared or not all(map(str.isdigit, shared)):
        return
    # In a network whose nodes all range to each other, a pair comes in both orders but a node's own range is 0.
    lengths = next((column.cells for column in table.having("distance", "rssi")), tags)
    rows = zip(tags, anchors, lengths, strict=True)
    if shared == {tag for tag, anchor, length in rows if tag == anchor and length.strip("0., ")}:
        renamed = {tag: numbered_tag(tag) for tag in set(tags)}
        names[by_side["tag"]] = [renamed[tag] for tag in tags]
        first = min(shared)
        table.sheet.state_guess(f"tags and anchors are numbered alike, so tag {first} is {quote(renamed[first])}.")


def _carried_anchors(table: Table, names: dict[Column | None, list[str]]) -> Part | None:
    """A list that names both ends can do without them, so a fault then only leaves the coordinates out."""
    coordinates, is_optional = Part.of(table), len(names) == 2
    try:
        add_coordinates(coordinates, table)
        anchors, whose = _owner_of(coordinates, names)
    except InvalidRequestError as fault:
        if not is_optional:
            raise
        table.sheet.leave_out(table.having(*COORDINATES)[0].label, fault)
        return None
    if anchors:
        anchors.is_optional = is_optional
        labels = some_of([column.label for column in coordinates.columns.values()])
        advice = "If they are not, give a table of anchors."
        table.sheet.state_guess(f"took {labels} as the coordinates of {whose}. {advice}")
    return anchors


def _owner_of(coordinates: Part, names: dict[Column | None, list[str]]) -> tuple[Part | None, str]:
    places = places_of(coordinates)
    ends = [end for end in names if end and end.side != "tag" and len(set(names[end])) > 1]
    if not ends and len(names) < 2:
        first = next(iter(coordinates.columns.values()))
        by_place = Column(first.index, first.label, "node", side="anchor")
        names[by_place] = names_by_place(places, coordinates)
        return anchors_of(names[by_place], places, coordinates), "anchors, and gave a number to each different place"
    ends = [end for end in ends if end.side == "anchor"] or ends
    faults = []
    for end in ends:
        try:
            anchors = anchors_of(names[end], places, coordinates)
        except InvalidRequestError as fault:
            faults.append(fault)
            continue
        # Coordinates of the nodes at both ends are their true places, for comparison.
        others = {name for other, ids in names.items() if other is not end for name in ids}
        if end.side == "anchor" or None in places or others.isdisjoint(anchors.values["id"]):
            return anchors, f"the anchors in {end.label}"
    if faults:
        raise faults[0]
    return None, ""


def _add_lone_tag(table: Table, names: dict[Column | None, list[str]], anchors: Collection[str]) -> None:
    if not (end := next(iter(names), None)):
        raise ask_for_columns(table, "no column names the nodes. Name one in `columns`.", {}, table.header_row)
    ids = names[end]
    if end.side == "tag" or (anchors and not any(name in anchors for name in ids)):
        cause = f"it names only one end of each reading, in {end.label}, and {quote(ids[0])} there is not an anchor."
        unknown = [index for index, cell in enumerate(table.header) if index not in table.columns and cell.strip()]
        raise ask_for_columns(table, cause, {"from": unknown[0], "to": end.index} if unknown else {}, table.header_row)
    names[None] = [LONE_TAG] * len(ids)
    advice = "If a column holds the ids of several sensors, name it in `columns` as `to`."
    table.sheet.state_guess(f"it names only the anchors, so all readings are of one sensor, '{LONE_TAG}'. {advice}")


def _in_order(
    part: Part, table: Table, names: dict[Column | None, list[str]], anchors: Collection[str]
) -> list[Column | None]:
    """The ends as from and to."""
    ends = [end for end in names if end]
    present = {"difference" if key == "time_difference" else key for key in part.values}
    kinds = [kind for kind in _DIRECTED if kind in present]
    if is_direction_stated(table, ends) and len(ends) == 1 and ends[0].meaning == "to":
        return [None, ends[0]]
    if not kinds or is_direction_stated(table, ends):
        return list(names)
    first = first_end(table, ends, kinds[0], anchors)
    ordered = sorted(names, key=lambda end: end is not first)
    labels = [end.label if end else "the other end" for end in ordered]
    table.sheet.state_guess(f"{_DIRECTED[kinds[0]].format(*labels)} If not, name `from` and `to` in `columns`.")
    if "arrival" in kinds[1:]:
        cause = "an arrival is sent by `from`, unlike the other readings here. Give it rows of its own."
        table.sheet.leave_out(part.columns["arrival"].label, part.fault(cause, "arrival"))
        part.remove("arrival")
    return ordered
