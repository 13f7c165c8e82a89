"""Choosing among columns, and the refusal that asks the user to choose."""

import json
from collections.abc import Mapping

from rangefix._errors import ColumnChoiceError
from rangefix._inputs.messages import printable, some_of
from rangefix._inputs.tables.cells import trimmed
from rangefix._inputs.tables.headers import Rank
from rangefix._inputs.tables.table import Column, Table

_MOST_HEADERS_OFFERED = 200


def surest(columns: list[Column], wanted: int = 1) -> list[Column]:
    """Without those whose name is less sure, if there are enough of the others."""
    for rank in Rank:
        if len(sure := [column for column in columns if column.rank <= rank]) >= wanted:
            return sure
    return columns


def only_column(table: Table, *meanings: str) -> Column | None:
    """Of several optional columns that could be meant, none is taken."""
    columns = surest(table.having(*meanings))
    if len(columns) > 1:
        with table.left_out_if_faulty(columns[0]):
            raise rivals(table, columns, meanings[0], {meanings[0]: columns[0].index})
        return None
    return columns[0] if columns else None


def rivals(table: Table, columns: list[Column], what: str, suggested: Mapping[str, int]) -> ColumnChoiceError:
    labels = some_of([column.label for column in columns], 8)
    return ask_for_columns(table, f"any of the columns {labels} could be the {what}.", suggested, table.header_row)


def ask_for_columns(table: Table, cause: str, suggested: Mapping[str, int], row: int | None) -> ColumnChoiceError:
    """`suggested` has a place in the header for each key of `columns`."""
    headers = [printable(trimmed(cell)) for cell in table.header]
    named = {key: headers[index] for key, index in suggested.items()}
    if named:
        cause += f' Say which in the settings, as in "columns": {json.dumps(named, ensure_ascii=False)}.'
    error = ColumnChoiceError(table.sheet.fault(cause, row).errors)
    error.headers, error.suggested = list(filter(None, headers))[:_MOST_HEADERS_OFFERED], named
    return error


def state_inferred(table: Table, columns: Mapping[str, Column]) -> None:
    """Warn of the columns that were used though their names are not the usual ones."""
    inferred = [f"{column.label} as `{key}`" for key, column in columns.items() if column.rank >= Rank.INFERRED]
    if inferred:
        table.sheet.state_guess(f"took {', '.join(inferred)}. If that is wrong, set `columns`.")
