"""A fill-reducing elimination order by nested dissection (George and Liu, SIAM J. Numer. Anal. 15, 1978).

Each connected piece of the graph of blocks is cut near a thin level of a breadth-first search from its rim. The cut is
eliminated after the pieces that it separates. Every cut, and every piece too small to cut, becomes one dense front.
Shared blocks, such as a scale that is in every reading, would make every path short. They are left out of the graph
and eliminated last, which is to take their Schur complement.
"""

import math

import numpy as np

from rangefix._solver.arrays import Indices, Ints, signed, unsigned
from rangefix._solver.jit import inner_kernel, leaf_kernel
from rangefix._solver.linear.pattern import Pattern
from rangefix._solver.linear.separators import least_cut, new_paths

_LEAF_BLOCKS = 12  # cutting a smaller piece saves fewer operations than another front costs
_WORTH_A_LEAST_CUT = 100  # blocks. In a smaller piece, finding it takes as long as it saves
_THIN_LEVEL = 8  # blocks, as along a track. There is little to save
_SHARED_OVER_MEAN = 5.0  # a node in the thick of a network has about twice the mean number of rows
_FEWEST_ROWS_TO_SHARE = 32.0
_TAKEN = -1  # the level of a block that already has its place in the order


@inner_kernel
def rows_of_blocks(pattern: Pattern) -> tuple[Ints, Indices]:
    """The rows that block b is in are rows[starts[b] : starts[b + 1]]."""
    row_starts, columns, block_starts, block_of = pattern
    starts = np.zeros(len(block_starts) + 1, np.int64)
    rows = np.empty(len(columns), np.uint32)
    for is_counted in (False, True):
        for row in range(len(row_starts) - 1):
            previous = -1
            for entry in range(row_starts[row], row_starts[row + 1]):
                block = int(block_of[columns[entry]])
                if block != previous and is_counted:
                    rows[starts[block + 1]] = row
                    starts[block + 1] += 1
                elif block != previous:
                    starts[block + 2] += 1
                previous = block
        for block in range(0 if is_counted else len(block_starts) - 1):
            starts[block + 2] += starts[block + 1]
    return starts[:-1], rows


@inner_kernel
def grown(values: Indices, size: int) -> Indices:
    """A longer copy, if `values` has no room for `size` entries."""
    if size <= len(values):
        return values
    longer = np.empty(2 * size, np.uint32)
    for k in range(len(values)):
        longer[k] = values[k]
    return longer


@inner_kernel
def _graph(pattern: Pattern, starts: Ints, rows: Indices, level: Ints) -> tuple[Ints, Indices]:
    """Which blocks that are not yet taken share a row, in compressed form."""
    row_starts, columns, _, block_of = pattern
    blocks = len(level)
    offsets = np.zeros(blocks + 1, np.int64)
    neighbours = np.empty(len(columns), np.uint32)
    last_seen_from = np.zeros(blocks, np.int64)
    count = 0
    for block in range(blocks):
        last_seen_from[block] = block + 1
        if level[block] != _TAKEN:
            most = 0
            for slot in range(starts[block], starts[block + 1]):
                most += int(row_starts[rows[slot] + 1] - row_starts[rows[slot]])
            neighbours = grown(neighbours, count + most)
            for slot in range(starts[block], starts[block + 1]):
                for entry in range(row_starts[rows[slot]], row_starts[rows[slot] + 1]):
                    other = block_of[columns[entry]]
                    if last_seen_from[other] != block + 1:
                        last_seen_from[other] = block + 1
                        neighbours[count] = other
                        count += 1
        offsets[block + 1] = count
    return offsets, neighbours


@leaf_kernel
def _search(offsets: Ints, neighbours: Indices, root: int, level: Ints, base: int, queue: Indices) -> int:
    """Visit root's piece, numbering its levels from `base`, which exceeds every level so far. Returns its size."""
    queue[0] = root
    level[root] = base
    head, tail = 0, 1
    while head < tail:
        block = queue[head]
        head += 1
        further = level[block] + 1
        for slot in range(unsigned(offsets[block]), unsigned(offsets[block + 1])):
            other = neighbours[slot]
            if unsigned(level[other]) < unsigned(base):  # as an unsigned number, _TAKEN is above every base
                level[other] = further
                queue[tail] = other
                tail += 1
    return tail


@leaf_kernel
def _thinnest_level(level: Ints, queue: Indices, size: int) -> tuple[int, int]:
    """The stretch of the queue that best trades a small cut against even sides; empty if no level lies between two."""
    best, best_start, best_end, start = np.inf, 0, 0, 1
    for end in range(2, size):
        if level[queue[end]] != level[queue[start]]:
            score = (end - start) / (start * (size - end))
            if score < best:
                best, best_start, best_end = score, start, end
            start = end
    return best_start, best_end


@leaf_kernel
def _with_levels_beside(level: Ints, queue: Indices, size: int, start: int, end: int) -> tuple[int, int]:
    """A level's stretch of the queue, with the level on either side unless that is the first or the last."""
    middle = level[queue[start]]
    while start > 1 and level[queue[start - 1]] == middle - 1:
        start -= 1
    while level[queue[end]] == middle + 1 < level[queue[size - 1]]:
        end += 1
    return start, end


@inner_kernel
def _leading_on(offsets: Ints, neighbours: Indices, level: Ints, blocks: Indices) -> Indices:
    """Those with a neighbour in the next level."""
    leading, count = np.empty(len(blocks), np.uint32), 0
    for block in blocks:
        leads_on = False
        for slot in range(offsets[block], offsets[block + 1]):
            leads_on |= level[neighbours[slot]] > level[block]
        leading[count] = block
        count += leads_on
    return leading[:count]


@inner_kernel
def dissect(pattern: Pattern, row_offsets: Ints, rows: Indices) -> tuple[Indices, Ints, Ints]:
    """The blocks in elimination order, where each front starts in it, and each front's parent (-1 for a root).

    `row_offsets` and `rows` are from `rows_of_blocks`.
    """
    blocks = len(pattern.block_starts) - 1
    level = np.zeros(blocks, np.int64)
    order = np.empty(blocks, np.uint32)
    starts = np.zeros(blocks + 1, np.int64)
    parents = np.zeros(blocks, np.int64)
    free, front = blocks, blocks  # both fill from the end, so parents come after their children
    starts[front] = free

    # Few blocks can be in more rows than the root of their number, so the shared front stays affordable.
    mean = row_offsets[blocks] / max(blocks, 1)
    most_rows = max(math.sqrt(len(pattern.row_starts)), _SHARED_OVER_MEAN * mean, _FEWEST_ROWS_TO_SHARE)
    for block in range(blocks):
        if row_offsets[block + 1] - row_offsets[block] > most_rows:
            free -= 1
            order[free] = block
            level[block] = _TAKEN
    root = -1
    if free < blocks:
        front -= 1
        starts[front], parents[front], root = free, -1, front

    offsets, neighbours = _graph(pattern, row_offsets, rows, level)
    queue, paths = np.empty(blocks, np.uint32), new_paths(blocks)
    waiting = [(block, root) for block in range(blocks)]  # a block of some piece, and the front that cut it off
    base = 1
    while len(waiting):
        seed, parent = waiting.pop()
        if level[seed] == _TAKEN:
            continue
        size = _search(offsets, neighbours, seed, level, base, queue)
        start, end = 0, 0
        if size > _LEAF_BLOCKS:
            base += size
            _search(offsets, neighbours, signed(queue[size - 1]), level, base, queue)
            start, end = _thinnest_level(level, queue, size)
        base += size
        is_leaf = start == end or 2 * (end - start) > size
        if is_leaf:
            cut = queue[:size]
        elif size >= _WORTH_A_LEAST_CUT and end - start >= _THIN_LEVEL:
            start, end = _with_levels_beside(level, queue, size, start, end)
            cut = least_cut(offsets, neighbours, level, queue[start:end], paths)
        else:
            cut = _leading_on(offsets, neighbours, level, queue[start:end])
        front -= 1
        for block in cut:
            free -= 1
            order[free] = block
            level[block] = _TAKEN
        for k in range(0 if is_leaf else size):
            if (k >= start or k == 0) and level[queue[k]] != _TAKEN:
                waiting.append((signed(queue[k]), front))
        starts[front], parents[front] = free, parent
    for k in range(front, blocks):
        parents[k] = max(parents[k] - front, -1)
    return order, starts[front:], parents[front:]
