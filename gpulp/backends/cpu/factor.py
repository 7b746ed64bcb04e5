"""The factorisation of a SymmetricSystem on the CPU, for one lane."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gpulp._native import simd
from gpulp.arrays import Floats
from gpulp.budget import Budget
from gpulp.sparse.system import SymmetricSystem

PIVOT_TOLERANCE = 1e-15
SMALLEST_WEIGHT = 1e-128


class CpuFactor:
    name = "sparse LDL'"

    def __init__(self, system: SymmetricSystem, data: Floats | None) -> None:
        A = system.A.copy()
        if data is not None:
            A.data = np.ravel(data)
        self._system = system
        self._parts = A[:, system.eliminated], A[:, system.kept], A[:, system.dense]
        self._ldl = simd("factor").Ldl(system.ordering.parent, system.ordering.counts)
        self.replaced_pivots = 0

    def refactor(self, weights: Floats, shift: Floats) -> None:
        system, t = self._system, weights[:, 0]
        E, K, D = self._parts
        order, rows = system.ordering.permutation, E.shape[0]
        if not order.size:
            return
        M = E @ sp.diags_array(t[system.eliminated]) @ E.T + shift[0] * sp.eye_array(rows)
        if system.kept.size:
            corner = sp.diags_array(-1 / np.maximum(t[system.kept], SMALLEST_WEIGHT))
            M = sp.block_array([[M, K], [K.T, corner]])
        M = sp.triu(M.tocsr()[order][:, order], format="csc")
        signs = np.where(order < rows, 1.0, -1.0)
        self._ldl.factorise(M.indptr, M.indices, M.data, signs, PIVOT_TOLERANCE)
        for k, weight in enumerate(t[system.dense]):
            column = np.zeros(order.size)
            column[:rows] = D[:, [k]].toarray()[:, 0]
            self._ldl.update(column[order], weight, PIVOT_TOLERANCE)
        self.replaced_pivots = self._ldl.replaced()

    def solve(self, rhs: Floats) -> None:
        order = self._system.ordering.permutation
        x = rhs[order, 0]
        self._ldl.solve(x)
        rhs[order, 0] = x


def make_factor(system: SymmetricSystem, budget: Budget, data: Floats | None = None) -> CpuFactor:
    """`data` replaces `system.A.data`."""
    return CpuFactor(system, data)
