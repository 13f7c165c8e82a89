"""Finding a wide table, which has a row for each sensor or moment and columns for each anchor."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice

from rangefix._inputs.messages import quote, some_of
from rangefix._inputs.tables.cells import counts_rows, is_number, is_quantity, trimmed
from rangefix._inputs.tables.choice import rivals, surest
from rangefix._inputs.tables.headers import ID_MEANINGS, Heading, Rank, read_heading
from rangefix._inputs.tables.search import WIDEST_LIST, Shape, has_header_above, headed_table, possible_headers
from rangefix._inputs.tables.settings import NamedColumns
from rangefix._inputs.tables.sheet import Row, Sheet
from rangefix._inputs.tables.table import Column, Table
from rangefix._inputs.tables.times import is_spelt
from rangefix._inputs.tables.wide.header import READINGS, AnchorNames, NodeHeading, is_like_an_id, node_heading

# What a wide table may say of a whole row.
_ROWS = Shape("measurements", (*ID_MEANINGS, "unit"), ("time", "date", "nanoseconds", "event"), "", ("id",))
_INDEX = re.compile(r"(?i)\W*(|index|idx|row|line|no|nr|n|num|number|seq|sample|count|counter|unnamed\W*\d+)\W*")
_ROWS_CHECKED = 10
_MOST_TRIED = 2 * _ROWS_CHECKED  # the header, and the titles that stand close enough above the numbers
_NUMBER_START = re.compile(r"^\W{0,3}\d|^=", re.MULTILINE)

Groups = dict[str, dict[int, NodeHeading]]  # by node, and then by place in the header


@dataclass
class WideTable(Table):
    nodes: dict[str, list[Column]] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)

    def row_id(self) -> Column | None:
        """The column that names each row's sensor."""
        own = {column for columns in self.nodes.values() for column in columns}
        ids = [column for column in self.having(*ID_MEANINGS) if column not in own]
        if self.having("time", "date"):
            ids = [each for each in ids if each.rank <= Rank.CLEAR or not counts_rows(self.sample(each.index))]
        if len(ids := surest(ids)) > 1:
            raise rivals(self, ids, "id of a row", {"id": ids[0].index})
        return ids[0] if ids else None


def find_wide(sheet: Sheet, anchors: AnchorNames, named: NamedColumns, by_anchors: bool) -> WideTable | None:
    """`by_anchors`: only where the header names anchors. Otherwise the header's own shape must show it."""
    rows = (row for row in possible_headers(sheet) if _may_be_header(row[1]) and _has_numbers_below(sheet, row))
    tables = (_under(sheet, row, anchors, named, by_anchors) for row in islice(rows, _MOST_TRIED))
    return next(filter(None, tables), None)


def _has_numbers_below(sheet: Sheet, row: Row) -> bool:
    below = sheet.sample_below(row[0])[:_ROWS_CHECKED]
    return any(_NUMBER_START.search("\n".join(cells)) for _, cells in below)


def _may_be_header(cells: list[str]) -> bool:
    """A number among its cells makes it a row of data, unless such numbers are ids."""
    numbers = [trimmed(cell) for cell in cells[:WIDEST_LIST] if is_number(cell)]
    return len(cells) >= 2 and all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)


def _under(sheet: Sheet, row: Row, anchors: AnchorNames, named: NamedColumns, by_anchors: bool) -> WideTable | None:
    number, header = row
    below = sheet.sample_below(number)[:_ROWS_CHECKED]
    if (
        sheet.separator
        and trimmed(header[0])
        and all(len(cells) == len(header) + 1 and trimmed(cells[-1]) for _, cells in below)
    ):
        header = ["", *header]  # R and aligned text leave the corner cell out
    table = WideTable(sheet, number, header, headed_table(sheet, (number, header[:WIDEST_LIST]), _ROWS, named).columns)
    reserved = {index for index, column in table.columns.items() if column.rank == Rank.NAMED}
    groups = _groups(table, anchors, reserved)
    groups = _of_anchors(table, groups, anchors) if by_anchors else _by_shape(table, groups, anchors)
    numbers = {index for index, cell in enumerate(header[:WIDEST_LIST]) if is_number(cell)}
    places = {index for group in groups.values() for index in group}
    # A row of a list or a matrix with no header at all may begin with what look like ids.
    has_corner = not trimmed(header[0]) or any(column.rank <= Rank.CLEAR for column in table.columns.values())
    is_data = (numbers - places and len(places) < 3) or (numbers and not by_anchors and not has_corner)
    if not groups or is_data or (numbers and has_header_above(sheet, row)):
        return None
    for node, group in groups.items():
        table.nodes[node] = [
            Column.under(header, index, Heading(heading.meaning, Rank.CLEAR, heading.unit))
            for index, heading in group.items()
        ]
        table.columns |= {column.index: column for column in table.nodes[node]}
    _add_unnamed_id(table)
    return table


def _groups(table: Table, anchors: AnchorNames, reserved: set[int]) -> Groups:
    """Every column that could belong to a node."""
    headings = {
        index: heading
        for index, cell in enumerate(table.header)
        if index not in reserved and (heading := node_heading(cell, anchors))
    }
    with_reading = {heading.node for heading in headings.values() if heading.meaning in READINGS}
    groups: Groups = defaultdict(dict)
    for index, heading in headings.items():
        known = read_heading(table.header[index])
        slot = re.fullmatch(r"\D+(\d+)", heading.whole)
        if anchors.exact(heading.whole):
            groups[heading.node][index] = heading
        elif not heading.meaning and slot and slot[1] in with_reading and re.match("(?i)anc|ap|node|beacon", slot[0]):
            groups[slot[1]][index] = heading._replace(meaning="node")  # anchor1, range1, anchor2, range2
        elif not known or anchors.loose(heading.node) or (known.meaning in ID_MEANINGS and is_like_an_id(heading.node)):
            groups[heading.node][index] = heading
    return {node: group for node, group in groups.items() if _holds_readings(table, group)}


def _holds_readings(table: Table, group: dict[int, NodeHeading]) -> bool:
    """An anchor that was never heard has an empty column."""
    for index, heading in group.items():
        if heading.meaning in ("", *READINGS):
            first = table.sample(index, _ROWS_CHECKED)
            if 2 * sum(map(is_quantity, first)) >= len(first) or heading.meaning == "arrival":
                return True
    return False


def _of_anchors(table: WideTable, groups: Groups, anchors: AnchorNames) -> Groups:
    slots = {node: group for node, group in groups.items() if _has(group, "node")}
    if len(slots) >= 2:
        return slots
    ids = {node: anchor for node in groups if (anchor := anchors.loose(node))}
    if len(ids) < 2:
        ids = anchors.by_number([node for node in groups if is_like_an_id(node)])
        pairs = some_of([f"{quote(next(iter(groups[node].values())).whole)} for {quote(ids[node])}" for node in ids])
        table.guesses += [f"the columns name no anchor, and were matched by their numbers: {pairs}."] if ids else []
    found: Groups = defaultdict(dict)
    for node, anchor in ids.items():
        found[anchor] |= groups[node]
    return found if len(found) >= 2 and _any_filled(table, found) else {}


def _by_shape(table: WideTable, groups: Groups, anchors: AnchorNames) -> Groups:
    """With no anchor in the header: three columns whose names are alike, or any that stand beside distinct ids."""
    groups = {node: group for node, group in groups.items() if not _is_index(table, group)}
    alike = {node: group for node, group in groups.items() if is_like_an_id(node) or not _has(group, "")}
    taken = {index for group in groups.values() for index in group}
    ids = [column.index for column in table.having(*ID_MEANINGS) if column.index not in taken]
    side = table.sample(ids[0] if ids else 0) if ids or 0 not in taken else []
    has_anchors_down = bool(side) and 2 * sum(name in anchors.ids for name in side) > len(side)
    has_two_ends = len(surest(table.having(*ID_MEANINGS))) > 1 and len(ids) > 1 and len(alike) < 3
    if has_two_ends or (anchors.ids and not has_anchors_down):
        return {}
    least = 2 if has_anchors_down else 3
    if len(alike) < least:
        is_labelled = bool(ids) or not trimmed(table.header[0]) or has_anchors_down
        alike = groups if is_labelled and len(set(side)) == len(side) >= 3 else {}
    return _with_whole_names(alike) if len(alike) >= least and _any_filled(table, alike) else {}


def _with_whole_names(groups: Groups) -> Groups:
    """`d1` stays `d1`, unless an `x1` shows that the node is `1`."""
    named: Groups = {}
    for node, group in groups.items():
        (index, heading), *others = group.items()
        if not others and re.fullmatch(r"(?i)[dr]\d+", heading.whole):
            node, group = heading.whole, {index: heading._replace(meaning="")}
        named[node] = group
    return named


def _has(group: dict[int, NodeHeading], meaning: str) -> bool:
    return any(heading.meaning == meaning for heading in group.values())


def _any_filled(table: Table, groups: Groups) -> bool:
    return any(table.sample(index) for group in groups.values() for index in group)


def _is_index(table: Table, group: dict[int, NodeHeading]) -> bool:
    return any(_INDEX.fullmatch(table.header[index]) and counts_rows(table.sample(index)) for index in group)


def _add_unnamed_id(table: WideTable) -> None:
    """Before the readings, a column of names or of dates is the rows' id or their time, whatever its header."""
    first = min(column.index for columns in table.nodes.values() for column in columns)
    for index in range(first):
        cells = table.sample(index)
        if index in table.columns or not cells or not is_spelt(cells) or read_heading(table.header[index]):
            continue
        meaning = "time" if re.search(r"\d:\d\d:\d\d(?!:)", cells[0]) and cells[0].count(":") <= 3 else "node"
        if not any(column.index < first for column in table.having(*(ID_MEANINGS if meaning == "node" else ["time"]))):
            rank = Rank.INFERRED if trimmed(table.header[index]) else Rank.VAGUE
            table.columns[index] = Column.under(table.header, index, Heading(meaning, rank))
            table.columns[index].is_optional = meaning == "time"
