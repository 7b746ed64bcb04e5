"""The factorisation of a SymmetricSystem on the CPU, for many lanes at once."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

from gpulp import _native
from gpulp.arrays import Floats
from gpulp.sparse.lane_schedule import LaneSchedule, lane_schedule
from gpulp.sparse.system import SymmetricSystem

_CHECKED: WeakKeyDictionary[LaneSchedule, Any] = WeakKeyDictionary()


class LaneFactor:
    name = "lane LDL'"

    def __init__(self, system: SymmetricSystem, lanes: int, values: Floats | None) -> None:
        kernels, schedule = _native.simd("lanes"), lane_schedule(system)
        if schedule not in _CHECKED:
            _CHECKED[schedule] = kernels.Schedule(schedule.table, system.A.shape[1])
        self._values = schedule.ordered(system.A.data if values is None else values)
        self._factors = kernels.Factors(_CHECKED[schedule], lanes)

    def refactor(self, weights: Floats, shift: Floats) -> None:
        self._factors.factorise(self._values, weights, shift)

    def solve(self, rhs: Floats) -> None:
        self._factors.solve(rhs)
