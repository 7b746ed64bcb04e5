"""Iterative refinement, for the lanes whose solves need it."""

from __future__ import annotations

import numpy as np

from gpulp.arrays import Floats, Mask
from gpulp.backends.protocol import Array
from gpulp.newton.system import NewtonSystem

MOST_ROUNDS = 6
LEAST_GAIN = 0.25
"""A round that leaves more than this share of the squared residual has stopped helping."""
TRUSTED = 1e-4
"""A factorisation whose first squared residual is this far inside the limit is not checked again."""


class Refiner:
    """Solves the system without its row shift, so that steps do not leave the rows behind."""

    def __init__(self, newton: NewtonSystem) -> None:
        self.newton = newton
        (rows, columns), lanes, zeros = newton.system.A.shape, newton.lanes, newton.backend.zeros
        self._miss, self._next_miss, self._dy = (zeros(rows, lanes) for _ in range(3))
        self._column_miss, self._dx = zeros(columns, lanes), zeros(columns, lanes)
        self._limit = np.zeros(lanes)
        self._doubted: Mask | None = None
        self._first = True
        self.excess = np.zeros(lanes)
        """The worst squared residual that refinement has left since `expect`, over its limit."""
        self._first_excess = self.excess

    @property
    def residual(self) -> Floats:
        """The 2-norm by which the first solve with this factorisation missed, unrefined."""
        return np.sqrt(self._first_excess * self._limit)

    def expect(self, squared_limit: Floats, lanes: Mask) -> None:
        """Set the accuracy that these lanes want of the current factorisation."""
        self._limit, self._doubted, self._first = squared_limit, lanes, True
        self.excess = np.zeros(len(lanes))

    def solve(self, f: Array, h: Array, dx: Array, dy: Array) -> None:
        self.newton.solve(f, h, dx, dy)
        if self._doubted is None:
            return
        self.newton.matrix.multiply(dx, self._miss, h, -1.0)
        excess = self._excess_of(self._miss) * self._doubted
        if self._first:
            doubted, self._first_excess = excess > TRUSTED, excess
            self._doubted, self._first = doubted if doubted.any() else None, False
        if self._doubted is not None and (excess > 1).any():
            self.excess = np.maximum(self.excess, self._refine(f, h, dx, dy, excess))

    def _refine(self, f: Array, h: Array, dx: Array, dy: Array, excess: Floats) -> Floats:
        newton, fused = self.newton, self.newton.backend.fused
        wanted, exact = excess > 1, np.zeros(len(excess), dtype=bool)
        for _ in range(MOST_ROUNDS):
            newton.column_residual(f, dx, dy, self._column_miss)
            newton.solve(self._column_miss, self._miss, self._dx, self._dy)
            newton.matrix.multiply(self._dx, self._next_miss, self._miss, -1.0)
            next_excess = self._excess_of(self._next_miss)
            better = 1.0 * (wanted & (next_excess < excess))
            fused("Accumulate", (dx, self._dx), (better,))
            fused("Accumulate", (dy, self._dy), (better,))
            fused("Keep", (self._miss, self._next_miss), (better,))

            # Where double precision stops helping, go on once more from an exact residual.
            stuck = wanted & ~(next_excess < LEAST_GAIN * excess)
            excess = np.where(better > 0, next_excess, excess)
            wanted &= (excess > 1) & ~(stuck & exact)
            if not wanted.any():
                break
            if (stuck := stuck & wanted).any():
                exact |= stuck
                newton.matrix.multiply_exactly(dx, self._next_miss, h, -1.0)
                fused("Keep", (self._miss, self._next_miss), (1.0 * stuck,))
        return excess

    def _excess_of(self, miss: Array) -> Floats:
        backend = self.newton.backend
        excess: Floats = backend.to_host(backend.fused("Dot", (miss, miss)))[0] / self._limit
        return excess
