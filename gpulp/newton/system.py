"""The Newton system behind two calls, whatever its formulation and device.

With weights t, it solves

    dx / t - A'dy = f
    A dx + shift dy = h
"""

from __future__ import annotations

import numpy as np

from gpulp.arrays import Floats, Ints
from gpulp.backends.protocol import Array, Backend
from gpulp.sparse.build import trusted_csc
from gpulp.sparse.system import SymmetricSystem


class NewtonSystem:
    """The normal equations: every dx is eliminated."""

    def __init__(
        self, backend: Backend, system: SymmetricSystem, lanes: int, values: Floats | None = None
    ) -> None:
        self.backend, self.system, self.lanes, self.values = backend, system, lanes, values
        self.matrix = backend.matrix(system.A, values)
        self.transposed = backend.matrix(system.A, values, transposed=True)
        self.factorisation = backend.factor(system, lanes, values)
        self._weighted = backend.zeros(system.A.shape[1], lanes)
        self._weights: Array = None
        self.factorisations = self.solves = 0

    def take(self, lanes: Ints) -> NewtonSystem:
        values = None if self.values is None else self.values.take(lanes, axis=-1)
        return newton_system(self.backend, self.system, len(lanes), values)

    def factor(self, weights: Array, shift: Floats) -> None:
        self.factorisations += 1
        self._weights = weights
        self.factorisation.refactor(weights, shift)

    def solve(self, f: Array, h: Array, dx: Array, dy: Array) -> None:
        """Fill dx and dy. `h` may be None, for zero."""
        self.solves += 1
        self.backend.fused("Multiply", (self._weighted, self._weights, f))
        self.matrix.multiply(self._weighted, dy, h, -1.0)
        self.factorisation.solve(dy)
        self.transposed.multiply(dy, dx, f, 1.0, self._weights)

    def column_residual(self, f: Array, dx: Array, dy: Array, out: Array) -> None:
        """What a solution misses of the first equation. Elimination meets it by construction,
        so `out` is left at zero."""


class AugmentedSystem(NewtonSystem):
    """The dx of the kept columns are unknowns of the factorised matrix, after dy."""

    def __init__(
        self, backend: Backend, system: SymmetricSystem, lanes: int, values: Floats | None = None
    ) -> None:
        super().__init__(backend, system, lanes, values)
        (rows, columns), kept = system.A.shape, system.kept
        selection = trusted_csc(np.ones(len(kept)), kept, np.arange(len(kept) + 1), columns)
        self._scatter = backend.matrix(selection)
        self._gather = backend.matrix(selection, transposed=True)
        is_kept = np.zeros((columns, lanes))
        is_kept[kept] = 1.0
        self._is_kept = backend.to_device(is_kept)
        self._is_eliminated = backend.to_device(1.0 - is_kept)
        self._eliminated_weights = backend.zeros(columns, lanes)
        self._unknowns = backend.zeros(rows + len(kept), lanes)
        self._of_rows, self._of_kept = self._unknowns[:rows], self._unknowns[rows:]

    def factor(self, weights: Array, shift: Floats) -> None:
        super().factor(weights, shift)
        self.backend.fused("Multiply", (self._eliminated_weights, self._is_eliminated, weights))

    def solve(self, f: Array, h: Array, dx: Array, dy: Array) -> None:
        self.solves += 1
        self.backend.fused("Multiply", (self._weighted, self._eliminated_weights, f))
        self.matrix.multiply(self._weighted, self._of_rows, h, -1.0)
        self._gather.multiply(f, self._of_kept, None, -1.0)
        self.factorisation.solve(self._unknowns)
        dy[:] = self._of_rows
        self.transposed.multiply(dy, dx, f, 1.0, self._eliminated_weights)
        self._scatter.multiply(self._of_kept, dx, dx)

    def column_residual(self, f: Array, dx: Array, dy: Array, out: Array) -> None:
        self.transposed.multiply_exactly(dy, out, f)
        self.backend.fused("SubtractQuotient", (out, dx, self._weights))
        self.backend.fused("Multiply", (out, out, self._is_kept))


def newton_system(
    backend: Backend, system: SymmetricSystem, lanes: int, values: Floats | None = None
) -> NewtonSystem:
    return (AugmentedSystem if system.kept.size else NewtonSystem)(backend, system, lanes, values)
