"""A column of one entry that only takes up its row's slack becomes part of the row's bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpulp._native.presolve import Bundle
from gpulp.arrays import Floats, Ints
from gpulp.presolve.intervals import corner, divided, nearest_end, scaled
from gpulp.presolve.postsolve import Kind, Record
from gpulp.presolve.tolerances import ROUNDING
from gpulp.presolve.workspace import Workspace


@dataclass(eq=False)
class Slacks(Record):
    """Any value that satisfies the row is optimal: where the row's dual counts there is but one."""

    cols: Ints
    bounds: Floats
    values: Floats
    rows: Ints
    row_bounds: Floats
    others: Bundle
    prices: Floats

    def undo_primal(self, x: Floats, kind: Kind) -> None:
        rest = self.others.residuals(np.zeros(len(self.rows)), x, kind.noise)
        wanted = divided(kind.bounds(self.row_bounds) + rest, self.values)
        x[self.cols] = corner(kind.bounds(self.bounds), wanted)

    def undo_dual(self, y: Floats, kind: Kind) -> None:
        y[self.rows] += kind.weight * self.prices


def slack_columns(work: Workspace) -> None:
    """The column must have no cost, or lie in an equation, whose other columns then bear it."""
    cols = (work.col_count == 1).nonzero()[0]
    if not len(cols):
        return
    entries = work.cols.take(cols)
    rows, free_of_cost = entries.index, work.c[cols] == 0
    priced = work.row_lower[rows] == work.row_upper[rows]
    places = np.concatenate((free_of_cost.nonzero()[0], (priced & ~free_of_cost).nonzero()[0]))
    if len(places):
        places = places[work.cols.disjoint(cols[places])]
        _absorb(work, cols[places], rows[places], entries.value[places])
        work.credit("slack_columns")


def _absorb(work: Workspace, cols: Ints, rows: Ints, values: Floats) -> None:
    bounds, row_bounds = work.col_bounds.take(cols, 1), work.row_bounds.take(rows, 1)
    prices = work.c[cols] / values
    work.drop_cols(cols)
    others = work.rows.take(rows)
    work.records.append(Slacks(cols, bounds, values, rows, row_bounds, others, prices))
    if np.count_nonzero(prices):
        work.rows.subtract(rows, prices, work.costs, ROUNDING)
        work.offset += float(prices.dot(np.where(prices != 0, row_bounds[0], 0.0)))
    terms = scaled(bounds, values)[::-1]
    widened = row_bounds - terms
    widened[np.abs(widened) < ROUNDING * (np.abs(terms) + work.row_size[rows])] = 0.0
    work.row_lower[rows], work.row_upper[rows] = widened
    work.row_size[rows] += np.abs(nearest_end(terms))
