"""What the sender is told about rows that were dropped, and about values that play no part in rows that were kept."""

from collections.abc import Iterator

import numpy as np

from rangefix._inputs.columns import Columns
from rangefix._inputs.messages import MOST_NODES_NAMED, as_clause, quote, some_of
from rangefix._inputs.selection import DIFFERENCE_KINDS, KINDS, LENGTH_KINDS
from rangefix._models.result import Notice
from rangefix._network import Bools

# Keys that mean something only beside a reading of these kinds.
_KINDS_SERVED = {"reference": DIFFERENCE_KINDS, "event": ("arrival",), "bearing_sigma": ("bearing",)}


def dropped_rows(columns: Columns, dropped: Bools) -> Notice:
    """Each row is counted under the first cause that applies to it."""
    rows, parts, left = columns.rows, [], dropped
    for cause, applies in _causes(columns):
        if len(found := np.flatnonzero(left & applies)):
            row = rows[found[0]]
            first = f"/measurements/{found[0]}, {quote(row['from'])} to {quote(row['to'])}"
            parts.append(f"{len(found):,} {cause} ({'the first is ' if len(found) > 1 else ''}{first})")
        left = left & ~applies
    indices = np.flatnonzero(dropped)
    names = dict.fromkeys(name for at in indices[:10_000] for name in (rows[at]["from"], rows[at]["to"]))
    message = (
        f"Dropped {len(indices):,} of {len(rows):,} measurements: {'; '.join(parts)}. "
        f"If this keeps happening, check {some_of([quote(name) for name in names])}."
    )
    return Notice(code="dropped_measurements", message=message, nodes=list(names)[:MOST_NODES_NAMED])


def _causes(columns: Columns) -> Iterator[tuple[str, Bools]]:
    yield "from a node to itself", columns.ends[:, 0] == columns.ends[:, 1]
    yield "with a zero or negative range", columns.values("distance") <= 0
    yield "with a range too large or too small to be real", ~np.isnan(columns.values("distance"))
    for key, stood_in in list(columns.stood_in.items()):
        yield f"whose `{key}` is one of `no_reading`", stood_in
    for fault in columns.faults:
        if fault.key not in ("time", "timestamp"):
            applies = np.zeros(len(columns.rows), np.bool_)
            applies[fault.rows] = True
            yield f"whose `{fault.key}` cannot be used ({as_clause(fault.why)})", applies
    for kind in KINDS[1:]:
        name = "signal strength" if kind == "rssi" else f"`{kind}`"
        yield f"with an impossible {name}", ~np.isnan(columns.values(kind))
    yield "with no value", np.ones(len(columns.rows), np.bool_)


def unused_values(columns: Columns, used: dict[str, Bools], is_kept: Bools) -> list[str]:
    """For the warning `ignored_fields`. `used` gives the rows of each kind."""
    explained = {kind: own.copy() for kind, own in used.items() if kind not in ("distance", "rssi")}
    notes = []
    for fault in columns.faults:
        if len(rows := fault.rows[is_kept[fault.rows]]):
            notes.append(_note(fault.key, int(rows[0]), len(rows), as_clause(fault.why)))
        for kind in _KINDS_SERVED.get(fault.key, (fault.key,)):
            if kind in explained:
                explained[kind][rows] = True
    for kind, own in explained.items():
        if len(rows := np.flatnonzero(is_kept & ~own & ~np.isnan(columns.values(kind)))):
            notes.append(_note(kind, int(rows[0]), len(rows), f"{columns.values(kind)[rows[0]]:g} is impossible"))
    for key, kinds in _KINDS_SERVED.items():
        if key in columns.keys and columns.keys.isdisjoint(kinds):
            notes.append(f"`measurements[].{key}` (no row has {' or '.join(f'`{kind}`' for kind in kinds)})")
    if "rssi" in used:
        for kind in LENGTH_KINDS[:-1]:
            if kind in used and (used[kind] & ~np.isnan(columns.values("rssi"))).any():
                notes.append(f"`rssi` where the row also has {'an' if kind == 'arrival' else 'a'} `{kind}`")
        only_rssi = used["rssi"] & np.isnan(columns.values("distance")) & np.logical_not(used.get("bearing", False))
        if (only_rssi & ~np.isnan(columns.values("sigma"))).any():
            notes.append("`sigma` where the row has only `rssi` (give `path_loss.sigma_db`)")
    return notes


def _note(key: str, first: int, count: int, why: str) -> str:
    where = f"/measurements/{first}" + (f" and {count - 1:,} more" if count > 1 else "")
    return f"`measurements[].{key}` at {where} ({why})"
