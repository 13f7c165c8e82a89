"""CSV, TSV and xlsx files as a plain request: file -> sheets of cells -> a table of named columns -> rows."""

from rangefix._inputs.tables.conversion import request_from_tables
from rangefix._inputs.tables.files import Upload

__all__ = ["Upload", "request_from_tables"]
