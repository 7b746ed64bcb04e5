"""From a constraint matrix and a split of its columns to an ordered symmetric system."""

from __future__ import annotations

import math

import numpy as np

from gpulp._native.ordering import system_pattern
from gpulp.arrays import Csc, Ints
from gpulp.budget import Budget
from gpulp.errors import TooLargeError
from gpulp.sparse.ordering import order
from gpulp.sparse.system import Pattern, SymmetricSystem


def analyse(A: Csc, kept: Ints, dense: Ints, budget: Budget) -> SymmetricSystem:
    kept, dense = np.asarray(kept, np.int32), np.asarray(dense, np.int32)
    rest = np.ones(A.shape[1], bool)
    rest[kept] = rest[dense] = False
    eliminated = np.flatnonzero(rest).astype(np.int32)
    lower = system_pattern(
        A.shape[0], A.indptr, A.indices, eliminated, kept, math.inf, budget.check
    )
    if lower is None:
        raise TooLargeError("The Newton system has too many nonzeros.")
    pattern = Pattern(*lower)
    lengths = np.diff(A.indptr)[eliminated].astype(float)
    products = float(lengths @ (lengths + 1)) / 2
    return SymmetricSystem(A, eliminated, kept, dense, pattern, order(pattern, budget), products)
