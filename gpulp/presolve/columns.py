"""Columns whose value is plain: fixed and empty ones."""

from __future__ import annotations

import numpy as np

from gpulp.arrays import Floats, Ints
from gpulp.presolve.workspace import Unbounded, Workspace


def fixed_columns(work: Workspace) -> None:
    cols = ((work.col_lower == work.col_upper) & work.col_alive).nonzero()[0]
    if len(cols):
        work.fix_cols(cols, work.col_lower[cols])


def empty_columns(work: Workspace) -> None:
    cols = ((work.col_count == 0) & work.col_alive).nonzero()[0]
    if len(cols):
        c, lower, upper = work.c[cols], work.col_lower[cols], work.col_upper[cols]
        values = np.where(c == 0, nearest_end(lower, upper), np.where(c > 0, lower, upper))
        refuse_endless(cols, values)
        work.fix_cols(cols, values)


def nearest_end(lower: Floats, upper: Floats) -> Floats:
    """The end of each interval that is nearer zero, or zero if it has no end."""
    end = np.where(np.abs(lower) <= np.abs(upper), lower, upper)
    end[np.isinf(end)] = 0.0
    return end


def refuse_endless(cols: Ints, values: Floats) -> None:
    """Raise if a column that gains all the way to its value, unhindered, never gets there."""
    endless = np.isinf(values).nonzero()[0]
    if len(endless):
        raise Unbounded(cols[endless], np.sign(values[endless]))
