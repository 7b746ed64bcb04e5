"""Equations that are linear combinations of others."""

from __future__ import annotations

import math

import numpy as np

from gpulp._native.presolve import Limits, Pivots
from gpulp.arrays import Floats, Ints
from gpulp.presolve.tolerances import CANCELLATION, RAY_NOISE, ROUNDING
from gpulp.presolve.workspace import Infeasible, Workspace

STABILITY = 0.1
"""The least share that a pivot may be of the largest entry in its column."""
WORK = 100
"""Entries that the search may visit, for each nonzero of the model."""


def dependent_equations(work: Workspace) -> None:
    """Eliminate in a copy of the equations. One that cancels is redundant, or a contradiction."""
    rows = work.rows.entangled((work.row_lower == work.row_upper).nonzero()[0])
    if not len(rows):
        return
    copy, sides = work.matrix.of_rows(rows), work.sides.take(rows, 1)
    visits = WORK * work.rows.nonzeros
    limits = Limits(STABILITY, ROUNDING, CANCELLATION, math.inf, 0.0, math.inf, visits)
    pivots = copy.triangulate(sides, limits)
    cancelled = copy.rows.count == 0
    cancelled[pivots.rows] = False
    places = cancelled.nonzero()[0]
    if not len(places):
        return
    missed = sides[0][places]
    if np.count_nonzero(missed):
        excess = np.abs(missed) - work.allowance(rows[places], sides[2][places])
        worst = excess.argmax()
        if excess[worst] > 0:
            raise Infeasible(rows, _combination(pivots, rows, places[worst], missed[worst]))
    work.drop_rows(rows[places])
    work.credit("dependent_equations")


def _combination(pivots: Pivots, rows: Ints, place: int, missed: float) -> Floats:
    """The weights with which the rows cancel, and leave a positive side."""
    weights = np.zeros(len(rows))
    weights[place] = np.sign(missed)
    pivots.solve_back(True, weights, 0.0, RAY_NOISE)
    return weights
