"""Which symmetric system to factorise."""

from __future__ import annotations

import numpy as np

from gpulp.arrays import Csc, Mask
from gpulp.budget import Budget
from gpulp.sparse.analysis import analyse
from gpulp.sparse.system import SymmetricSystem


def choose_system(
    A: Csc, free: Mask, formulation: str, budget: Budget, low_rank: bool = True
) -> SymmetricSystem:
    none = np.empty(0, np.int32)
    kept = np.flatnonzero(np.diff(A.indptr) > 1) if formulation == "augmented" else none
    return analyse(A, kept, none, budget)
