"""The factorisation of a SymmetricSystem on the CPU, for one lane."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpulp._native import simd
from gpulp.arrays import Floats
from gpulp.backends.cpu import blas
from gpulp.backends.cpu.tuning import TUNING, Tuning
from gpulp.budget import Budget
from gpulp.sparse.system import SymmetricSystem

_PLANS: WeakKeyDictionary[SymmetricSystem, tuple[Tuning, Any]] = WeakKeyDictionary()


class CpuFactor:
    def __init__(
        self, system: SymmetricSystem, budget: Budget, data: Floats, tuning: Tuning
    ) -> None:
        self.name = "dense LDL'" if system.dense_matrix else "supernodal LDL'"
        plan = _plan(system, budget, tuning)
        affordable = min(int(plan.work / tuning.thread_work), plan.tasks, tuning.most_threads)
        self.threads = max(1, min(budget.threads, affordable))
        self._check = budget.check
        self._calls_blas = system.dense_matrix or plan.widest >= tuning.least_blas_side
        routines = blas.routine("dgemm"), blas.routine("dsyrk")
        storage = np.empty(plan.storage)
        self._ldl = simd("factor").Ldl(plan, data, storage, *routines, self.threads, tuning)

    def refactor(self, weights: Floats, shift: Floats) -> None:
        if self._calls_blas:
            with blas.single_threaded():
                self._ldl.factorise(weights, shift[0], self._check)
        else:
            self._ldl.factorise(weights, shift[0], self._check)

    def solve(self, rhs: Floats) -> None:
        self._ldl.solve(rhs)

    @property
    def replaced_pivots(self) -> int:
        return int(self._ldl.lost)

    @property
    def paired_pivots(self) -> int:
        """The number of 2x2 pivots."""
        return int(self._ldl.pairs)


def make_factor(
    system: SymmetricSystem,
    budget: Budget,
    data: Floats | None = None,
    tuning: Tuning | None = None,
) -> CpuFactor:
    """`data` replaces `system.A.data`."""
    return CpuFactor(system, budget, system.A.data if data is None else data, tuning or TUNING)


def _plan(system: SymmetricSystem, budget: Budget, tuning: Tuning) -> Any:
    """The panels, assembly map and tasks of a system, which all its factors share."""
    made_with, plan = _PLANS.get(system, (None, None))
    if made_with is tuning:
        return plan
    A, order = system.A, system.ordering
    plan = simd("factor").make_plan(
        A.shape[0],
        A.indptr,
        A.indices,
        system.eliminated,
        system.kept,
        system.dense,
        None if system.dense_matrix else (order.permutation, order.parent, order.counts),
        _longest_mapped(system, tuning),
        tuning,
        budget.check,
    )
    _PLANS[system] = tuning, plan
    return plan


def _longest_mapped(system: SymmetricSystem, tuning: Tuning) -> int:
    """The longest tail of a column whose products the assembly map has room for."""
    room = tuning.free_terms + tuning.terms_per_nonzero * len(system.A.data)
    if system.assembly_flops <= room:
        return tuning.longest_mapped
    lengths = np.minimum(np.diff(system.A.indptr)[system.eliminated], tuning.longest_mapped)
    at_least = np.bincount(lengths)[::-1].cumsum()[::-1]
    terms = (at_least * np.arange(len(at_least))).cumsum()
    return int(np.searchsorted(terms, room, side="right")) - 1
