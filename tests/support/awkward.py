"""Seeded small LPs of every awkward kind, and the verdict of an independent solver on them."""

import highspy
import numpy as np

from gpulp import Problem
from support.planted import KINDS, planted

TRAITS = ("degenerate", "dependent", "free", "integer", "conflict", "ray")


def awkward(seed, most=12):
    """An LP with a random trait. Only small whole numbers meet in ties, so ties are exact."""
    random = np.random.default_rng(seed)
    trait = TRAITS[seed % len(TRAITS)]
    rows, cols = random.integers(1, most + 1, 2)
    if trait in ("degenerate", "free"):
        kinds = ("free", "free", "lower") if trait == "free" else KINDS
        return planted(seed, rows, cols, random.uniform(0.2, 1), KINDS, kinds, 0.5)[0]

    A = random.integers(-4, 5, (rows, cols)) * (
        random.random((rows, cols)) < random.uniform(0.3, 1)
    )
    if trait == "dependent":
        A = np.vstack([A, random.integers(-1, 2, (random.integers(1, 4), rows)) @ A])
    x = random.integers(-3, 4, cols)
    row_lower, row_upper = _around(random, A @ x, fixed=0.7 if trait == "dependent" else 0.25)
    col_lower, col_upper = _around(random, x, fixed=0.05, absent=0.6 if trait == "ray" else 0.3)
    if trait == "conflict" or (trait == "dependent" and random.random() < 0.4):
        moved = random.integers(-6, 7, len(A)) * (random.random(len(A)) < 0.4)
        row_lower, row_upper = row_lower + moved, row_upper + moved
    c = random.integers(-3, 4, cols)
    return Problem(c, A, row_lower, row_upper, col_lower, col_upper, maximize=seed % 5 == 0)


def _around(random, value, fixed, absent=0.35):
    room = np.where(random.random((2, len(value))) < absent, np.inf, 0)
    room += random.integers(0, 4, room.shape)
    room[:, random.random(len(value)) < fixed] = 0
    return value - room[0], value + room[1]


def in_other_units(p, seed, decades=3):
    """The same LP with rows and columns scaled by powers of two, which keeps its ties exact."""
    random, most = np.random.default_rng(seed), round(decades * np.log2(10))
    r, s = (2.0 ** random.integers(-most, most + 1, size) for size in p.A.shape)
    bounds = p.row_lower * r, p.row_upper * r, p.col_lower / s, p.col_upper / s
    return Problem(p.c * s, r[:, None] * p.A.toarray() * s, *bounds, p.offset, p.maximize)


def peer_verdict(p):
    """HiGHS's status and objective. Feasibility is settled first, so the status is one word."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    (rows, cols), A = p.A.shape, p.A
    highs.addRows(rows, p.row_lower, p.row_upper, 0, [], [], [])
    highs.addCols(cols, 0 * p.c, p.col_lower, p.col_upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return "infeasible", None
    sign = -1 if p.maximize else 1
    highs.changeColsCost(cols, np.arange(cols), sign * p.c)
    highs.clearSolver()
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return status, sign * highs.getObjectiveValue() + p.offset
