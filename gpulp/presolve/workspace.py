"""The model while it is being reduced."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulp._native.presolve import Matrix
from gpulp.arrays import Csc, Floats, Ints
from gpulp.model import Model
from gpulp.presolve.postsolve import Kind, Record, Trail
from gpulp.presolve.tolerances import ROUNDING, VIOLATION


class Settled(Exception):
    """A rule has found a ray of the workspace as it stands: these entries, and zero elsewhere."""

    def __init__(self, lines: Ints, weights: Floats) -> None:
        self.lines, self.weights = lines, weights


class Infeasible(Settled):
    """The lines are rows."""


class Unbounded(Settled):
    """The lines are columns."""


class Size(NamedTuple):
    rows: int
    columns: int
    nonzeros: int


@dataclass(eq=False)
class Fixed(Record):
    cols: Ints
    values: Floats

    def undo_primal(self, x: Floats, kind: Kind) -> None:
        if kind.weight:
            x[self.cols] = self.values


class Workspace:
    """Rows and columns keep their original numbers. Those that are gone have no entries."""

    def __init__(self, model: Model) -> None:
        self.original = model
        height, width = self.shape = model.A.shape
        self.matrix = Matrix(height, model.A.indptr, model.A.indices, model.A.data)
        self.rows, self.cols = self.matrix.rows, self.matrix.cols
        self.row_count, self.col_count = self.rows.count, self.cols.count
        self.row_alive, self.col_alive = np.ones(height, bool), np.ones(width, bool)
        self.height, self.width = height, width
        # The sizes sum the magnitudes of all that has been moved into a row's bounds or a cost,
        # and so say how much rounding each may hold.
        self.sides = np.array((model.row_lower, model.row_upper, np.zeros(height)))
        self.costs = np.array((model.c, np.zeros(width)))
        self.row_bounds, self.row_size = self.sides[:2], self.sides[2]
        self.row_lower, self.row_upper = self.sides[0], self.sides[1]
        self.c, self.cost_size = self.costs[0], self.costs[1]
        self.col_bounds = np.array((model.col_lower, model.col_upper))
        self.col_lower, self.col_upper = self.col_bounds[0], self.col_bounds[1]
        self.offset = model.offset
        self.records: list[Record] = []

    def size(self) -> Size:
        return Size(self.height, self.width, self.rows.nonzeros)

    def drop_rows(self, rows: Ints) -> None:
        self.rows.clear(rows)
        self.row_alive[rows] = False
        self.row_lower[rows] = -np.inf
        self.row_upper[rows] = np.inf
        self.height -= len(rows)

    def drop_cols(self, cols: Ints) -> None:
        self.cols.clear(cols)
        self.col_alive[cols] = False
        self.width -= len(cols)

    def fix_cols(self, cols: Ints, values: Floats) -> None:
        self.cols.move_to_sides(cols, values, self.sides, ROUNDING)
        self.offset += float(self.c[cols].dot(values))
        self.records.append(Fixed(cols, values))
        self.drop_cols(cols)

    def allowance(self, rows: Ints, size: Floats) -> Floats:
        """By how much rows whose terms have this magnitude may be missed and still be feasible."""
        A = self.original.A
        unit = np.zeros(self.shape[0])
        np.maximum.at(unit, A.indices, np.abs(A.data))
        return VIOLATION * (np.minimum(unit[rows], 1.0) + self.row_size[rows] + size)

    def trail(self) -> Trail:
        rows, cols = self.row_alive.nonzero()[0], self.col_alive.nonzero()[0]
        return Trail(self.shape, self.records, rows, cols)

    def reduced(self, rows: Ints, cols: Ints) -> Model:
        A = Csc(self.matrix.compressed(rows, cols), shape=(len(rows), len(cols)))
        A.has_canonical_format = True
        row_bounds, col_bounds = self.row_bounds.take(rows, 1), self.col_bounds.take(cols, 1)
        return Model(
            self.c[cols], A, row_bounds[0], row_bounds[1], col_bounds[0], col_bounds[1], self.offset
        )
