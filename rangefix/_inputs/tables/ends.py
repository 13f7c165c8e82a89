"""Which columns of a list name the nodes at the ends of a reading."""

import re
from collections.abc import Collection, Sequence

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.cells import counts_rows, is_number, trimmed
from rangefix._inputs.tables.choice import ask_for_columns, rivals, surest
from rangefix._inputs.tables.headers import ID_MEANINGS, Heading, Rank
from rangefix._inputs.tables.sheet import ROWS_SAMPLED
from rangefix._inputs.tables.table import Column, Table

LONE_TAG = "tag"
# Fewer values than this match the anchors' ids, or each other, too easily by chance.
_FEW = 3


def numbered_tag(name: str) -> str:
    """The id of a tag that is numbered as the anchors are."""
    return f"tag {name}"


def choose_ends(table: Table, anchors: Collection[str], unwanted: Collection[str]) -> list[Column]:
    """Two columns, in the order from and to; or fewer, where the log names fewer."""
    columns = [column for column in table.having(*ID_MEANINGS) if not _is_row_index(table, column, anchors)]
    named = [column for column in columns if column.rank == Rank.NAMED]
    if "from" in unwanted or "to" in unwanted:
        columns = named or surest(columns)
        if len(columns) > 1:
            raise rivals(table, columns, "anchor", {"from": _likeliest(table, columns, anchors)["from"]})
        return columns
    if len(named) == 1:
        columns = named + surest([column for column in columns if column.meaning != named[0].meaning])
    else:
        columns = surest(columns, wanted=2)
    if len(directed := [column for column in columns if column.meaning != "node"]) >= 2:
        columns = directed
    if len(columns) == 2 and _are_one_node(table, *columns):
        columns = [max(columns, key=lambda column: names_anchors(table, column, anchors))]
    if len(columns) < 2 and not any(names_anchors(table, column, anchors) for column in columns):
        columns += _add_column_of_anchors(table, anchors)
    # Two columns that both mean `from` are an id and a name, not the two ends.
    if len(columns) > 2 or (len(columns) == 2 and columns[0].meaning == columns[1].meaning != "node"):
        raise rivals(table, columns, "from and to", _likeliest(table, columns, anchors))
    if len(columns) == 1:
        _check_lone_end(table, columns[0])
    return sorted(columns, key=lambda column: ("from", "node", "to").index(column.meaning))


def names_anchors(table: Table, column: Column, anchors: Collection[str]) -> bool:
    return any(name in anchors for name in table.sample(column.index))


def columns_of_anchors(table: Table, anchors: Collection[str]) -> list[int]:
    """The places of unknown columns that hold nothing but anchors' ids."""
    unknown = (index for index in range(len(table.header)) if index not in table.columns and anchors)
    samples = ((index, set(table.sample(index))) for index in unknown)
    return [index for index, names in samples if len(names) >= _FEW and all(name in anchors for name in names)]


def _add_column_of_anchors(table: Table, anchors: Collection[str]) -> list[Column]:
    heading = Heading("node", Rank.INFERRED, side="anchor")
    added = [Column.under(table.header, index, heading) for index in columns_of_anchors(table, anchors)]
    table.columns |= {column.index: column for column in added}
    return added


def _is_row_index(table: Table, column: Column, anchors: Collection[str]) -> bool:
    """An `id` that counts the rows, beside a column of anchors."""
    is_vague = column.meaning == "node" and column.rank in (Rank.VAGUE, Rank.DOUBTFUL)
    if not is_vague or not counts_rows(names := table.sample(column.index)):
        return False
    others = [table.sample(other.index) for other in table.having(*ID_MEANINGS) if other is not column]
    if not anchors:
        return any(other.side == "anchor" for other in table.having("node")) and len(names) >= _FEW
    return not all(name in anchors for name in names) and any(all(n in anchors for n in other) for other in others)


def _are_one_node(table: Table, first: Column, second: Column) -> bool:
    """An id and a name go together one to one, as the ends of a network's readings never do."""
    ones, others = table.sample(first.index), table.sample(second.index)
    if first.meaning != "node" or second.meaning != "node" or len(ones) != len(others):
        return False
    pairs = set(zip(ones, others, strict=True))
    is_telling = len(pairs) >= _FEW and (len(ones) < ROWS_SAMPLED or len(ones) >= 2 * len(pairs))
    is_apart = set(ones).isdisjoint(others) and {first.side, second.side} != {"anchor", "tag"}
    return is_telling and is_apart and len(pairs) == len(set(ones)) == len(set(others))


def _likeliest(table: Table, columns: list[Column], anchors: Collection[str]) -> dict[str, int]:
    def variety(column: Column) -> int:
        return len(set(table.sample(column.index)))

    first = max(columns, key=lambda each: (names_anchors(table, each, anchors), each.side == "anchor", variety(each)))
    others = (column for column in columns if column is not first)
    second = max(others, key=lambda each: (each.side == "tag", each.meaning == "to", each.side != first.side))
    return {"from": first.index, "to": second.index}


def _check_lone_end(table: Table, end: Column) -> None:
    """A header that says `from` has a `to`, if some unknown column holds names."""
    if end.rank == Rank.NAMED or not _is_literal(table, end):
        return
    for index, cell in enumerate(table.header):
        if index not in table.columns and trimmed(cell) and not all(map(is_number, table.sample(index))):
            other = "to" if end.meaning == "from" else "from"
            cause = f"it has {end.label} but no column for `{other}`, which {quote(trimmed(cell))} could be."
            raise ask_for_columns(table, cause, {end.meaning: end.index, other: index}, table.header_row)


def _is_literal(table: Table, end: Column) -> bool:
    """Whether the user or the header says `from` or `to` in so many words."""
    header = trimmed(table.header[end.index]).lower()
    return end.rank == Rank.NAMED or bool(re.match(r"(from|to)(\b|_|id|node)", header))


def first_end(table: Table, ends: Sequence[Column], kind: str, anchors: Collection[str]) -> Column | None:
    """The column that is `from` in a reading with a direction; None if that is the end that the log does not name.

    A bearing is taken at `from`. A difference is between `from` and its reference. An arrival was sent by `from`.
    """
    by_side = {end.side: end for end in ends}
    if "receiver" in by_side and kind != "difference":
        listener: Column | None = by_side["receiver"]
    elif "transmitter" in by_side and kind != "difference":
        listener = _other(ends, by_side["transmitter"])
    elif len(ends) == 2 and ends[0].meaning == "from" and ends[0].side != "anchor" and kind != "difference":
        return ends[0]
    else:
        fixed = {end: (_share_of_anchors(table, end, anchors), end.side in ("anchor", "receiver")) for end in ends}
        listener = max(fixed, key=fixed.__getitem__)
    return _other(ends, listener) if kind == "arrival" else listener


def _other(ends: Sequence[Column], one: Column | None) -> Column | None:
    return next((end for end in ends if end is not one), None)


def _share_of_anchors(table: Table, column: Column, anchors: Collection[str]) -> float:
    names = table.sample(column.index)
    return sum(name in anchors for name in names) / max(len(names), 1)


def is_direction_stated(table: Table, ends: Sequence[Column]) -> bool:
    return any(_is_literal(table, end) for end in ends)
