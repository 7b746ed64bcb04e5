"""The schedule that every lane of `kernels/common/lane_ldl.h` follows.

It is one table of 32-bit integers, so that a device takes it in one transfer: the offsets of
these sections and of its end, then the sections. Rows and columns go by pivot position.

    unknown         the unknown at each position
    kept_column     the column of A that it stands for, or -1 if it is a row
    start, row      the pattern of L below its diagonal, by columns
    update_start    for each column of L, its range of `updates`
    product_start   ... of `products`
    coupling_start  ... and of the entries of kept columns that lie in it
    entry_row       the row of each entry of A, in the order of `LaneSchedule.entries`
    updates         (column, length, width): subtract the last `length` rows of `width` columns
    products        (entry, end, column of A): add these entries, times the first and a weight

Its size follows the nonzeros of A and L, and not the flops.
"""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gpulp import _native
from gpulp.arrays import LARGEST_INDEX, Floats, Ints
from gpulp.errors import TooLargeError
from gpulp.sparse.build import column_entries
from gpulp.sparse.system import SymmetricSystem

WIDEST_UPDATE = 4


@dataclass(frozen=True, eq=False)
class LaneSchedule:
    table: Ints
    entries: Ints
    """Where in `A.data` each of the schedule's entries is."""
    size: int
    """The unknowns, which is the length of a lane's work vector."""
    slots: int
    """The length of a lane's factor."""

    def ordered(self, values: Floats) -> Floats:
        """`A.data`, with or without a lane axis, as the kernels take it."""
        return values.take(self.entries, axis=0)


_SCHEDULES: WeakKeyDictionary[SymmetricSystem, LaneSchedule] = WeakKeyDictionary()


def lane_schedule(system: SymmetricSystem) -> LaneSchedule:
    """Computed once for each system, which must have no columns set aside as dense."""
    if system not in _SCHEDULES:
        _SCHEDULES[system] = _schedule(system)
    return _SCHEDULES[system]


def _schedule(system: SymmetricSystem) -> LaneSchedule:
    if system.dense.size:
        raise ValueError("the lane factorisation has no low-rank update")
    if 4 * (system.ordering.nonzeros + system.A.nnz + system.pattern.size) > LARGEST_INDEX:
        raise TooLargeError("The factor has too many nonzeros to be computed in lanes.")
    unknown = system.ordering.permutation
    size, position = len(unknown), np.argsort(unknown)
    kept_column = np.concatenate([np.full(system.A.shape[0], -1), system.kept])[unknown]
    start, row = _factor_pattern(system, position)
    update_start, updates = _updates(system, start, row)
    multiplied, multiplied_rows, product_start, products = _products(system, position)
    coupled, coupled_rows, coupling_start = _couplings(system, position)
    sections = (
        *(unknown, kept_column, start, row),
        *(update_start, product_start, len(multiplied) + coupling_start),
        *(np.concatenate([multiplied_rows, coupled_rows]), updates.ravel(), products.ravel()),
    )
    header = np.cumsum([len(sections) + 1, *map(len, sections)])
    table = np.concatenate([header, *sections], dtype=np.int32, casting="same_kind")
    return LaneSchedule(table, np.concatenate([multiplied, coupled]), size, len(row) + 2 * size)


def _factor_pattern(system: SymmetricSystem, position: Ints) -> tuple[Ints, Ints]:
    pattern, ordering = system.pattern, system.ordering
    one, other = position[pattern.indices], position.repeat(np.diff(pattern.indptr))
    order, upper_start = _grouped(np.maximum(one, other), pattern.size)
    start = np.concatenate([[0], np.cumsum(ordering.counts - 1)])
    parts = (upper_start, np.minimum(one, other)[order], ordering.parent, start)
    return start, _native.simd("lanes").factor_rows(*(part.astype(np.int32) for part in parts))


def _updates(system: SymmetricSystem, start: Ints, row: Ints) -> tuple[Ints, Ints]:
    """Neighbouring columns whose patterns nest end in the same rows, and are subtracted as one."""
    size, parent, counts = len(start) - 1, system.ordering.parent, system.ordering.counts
    column = np.arange(size).repeat(np.diff(start))
    length = start[column + 1] - np.arange(len(row))
    order, _ = _grouped(row, size)
    target, column, length = row[order], column[order], length[order]

    nests = np.zeros(size, dtype=bool)
    nests[1:] = (parent[:-1] == np.arange(1, size)) & (counts[:-1] == counts[1:] + 1)
    begins = np.ones(len(row), dtype=bool)
    begins[1:] = (target[1:] != target[:-1]) | (column[1:] != column[:-1] + 1) | ~nests[column[1:]]
    first = begins.nonzero()[0]
    run = np.diff(first, append=len(row))
    done = np.arange(len(row)) - first.repeat(run)
    left = run.repeat(run) - done
    # A run is cut into fours, and what is left of it into a two and a one.
    whole = left + done % WIDEST_UPDATE >= WIDEST_UPDATE
    width = np.where(whole, WIDEST_UPDATE, np.where(left + done % 2 >= 2, 2, 1))
    leads = done % width == 0
    return _grouped(target[leads], size)[1], np.column_stack([column, length, width])[leads]


def _products(system: SymmetricSystem, position: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """The eliminated columns' entries, each column sorted by position, and the products' ranges."""
    A, columns = system.A, system.eliminated
    entries, indptr = column_entries(A.indptr, columns)
    lengths, rows = np.diff(indptr), position[A.indices[entries]]
    within = np.lexsort((rows, columns.repeat(lengths)))
    entries, rows = entries[within], rows[within]
    order, starts = _grouped(rows, len(position))
    ends, owners = indptr[1:].repeat(lengths), columns.repeat(lengths)
    return entries, rows, starts, np.column_stack([order, ends[order], owners[order]])


def _couplings(system: SymmetricSystem, position: Ints) -> tuple[Ints, Ints, Ints]:
    """The kept columns' entries, each put in the column of whichever of its ends comes first."""
    A = system.A
    entries, indptr = column_entries(A.indptr, system.kept)
    one, other = position[A.indices[entries]], position[A.shape[0] :].repeat(np.diff(indptr))
    order, starts = _grouped(np.minimum(one, other), len(position))
    return entries[order], np.maximum(one, other)[order], starts


def _grouped(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """The stable order that sorts the keys, and where each of 0 to `size` begins in it."""
    order = np.argsort(keys, kind="stable")
    return order, np.searchsorted(keys[order], np.arange(size + 1))
