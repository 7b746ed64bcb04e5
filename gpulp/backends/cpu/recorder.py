"""A backend that records its calls, to replay them on a few lanes at a time.

Run directly, many lanes face a choice: wide arrays fall out of the cache, and narrow ones spend
their time in Python. A replay has neither cost, and holds no GIL.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpulp import _native
from gpulp.arrays import Csc, Floats
from gpulp.backends.cpu.lanes import checked_schedule
from gpulp.backends.cpu.symbols import ABSENT, Symbol, Tape
from gpulp.backends.protocol import Scalar
from gpulp.budget import Budget
from gpulp.sparse.lane_schedule import lane_schedule
from gpulp.sparse.system import SymmetricSystem

_SIGNATURES = _native.simd("vector").signatures


class Recorder:
    """The Backend protocol on Symbols, but for `take_lanes`: a replay needs no compaction."""

    device = "cpu"
    indefinite = True

    def __init__(self) -> None:
        self.tape = Tape()

    def zeros(self, *shape: int) -> Symbol:
        array = self.tape.new(*shape[:-1])
        self.tape.program.clear(array.first, array.slots.size)
        return array

    def to_device(self, values: Any) -> Symbol:
        return self.tape.symbol(values).in_one_piece()

    def to_host(self, *arrays: Symbol) -> Symbol:
        return Symbol(self.tape, np.concatenate([array.slots for array in arrays]))

    def matrix(self, A: Csc, values: Symbol | None = None, transposed: bool = False) -> _Matrix:
        return _Matrix(self.tape, A, values, transposed)

    def factor(self, system: SymmetricSystem, lanes: int, values: Symbol | None = None) -> _Factor:
        return _Factor(self.tape, system, values)

    def fused(
        self,
        step: str,
        arrays: tuple[Symbol, ...],
        scalars: tuple[Scalar, ...] = (),
        boxed: int = 0,
    ) -> Symbol:
        planes, _, _, reductions = _SIGNATURES[step]
        totals, rows = self.tape.new(reductions), arrays[0].slots.size // planes[0]
        firsts = [array.first for array in arrays]
        numbers = [self.tape.symbol(scalar).first for scalar in scalars]
        self.tape.kernel("step", step, firsts, numbers, totals.first, rows, boxed)
        return totals

    @contextmanager
    def loop(self, state: Any, owners: Any) -> Iterator[None]:
        """Record the body of a loop that lasts while a lane of `state.running` is set.

        `owners()` gives the objects whose array attributes one pass hands to the next.
        """
        carried = [
            {name: self.tape.symbol(value).copy() for name, value in _arrays(owner)}
            for owner in owners()
        ]
        for owner, arrays in zip(owners(), carried, strict=True):
            vars(owner).update(arrays)
        self.tape.program.repeat_while(state.running.first)
        yield
        # Through new slots, since one attribute may now be what another was.
        changes = [
            (array, self.tape.symbol(getattr(owner, name)))
            for owner, arrays in zip(owners(), carried, strict=True)
            for name, array in arrays.items()
        ]
        for array, value in [(a, v.copy()) for a, v in changes if v is not a]:
            self.tape.apply("copy", value, out=array)
        for owner, arrays in zip(owners(), carried, strict=True):
            vars(owner).update(arrays)

    def replay(
        self, inputs: Sequence[tuple[Symbol, Floats]], outputs: Sequence[Symbol], budget: Budget
    ) -> list[Floats]:
        """Threads may replay at once. The lanes must be a multiple of `symbols.LANES`."""
        lanes = inputs[0][1].shape[-1]
        found = [np.empty((*output.shape[:-1], lanes)) for output in outputs]
        self.tape.program.run(
            [(symbol.first, values) for symbol, values in inputs if values.size],
            [(symbol.first, values) for symbol, values in zip(outputs, found, strict=True)],
            lanes,
            budget.check,
        )
        return found


def _arrays(owner: Any) -> list[tuple[str, Any]]:
    return [item for item in vars(owner).items() if isinstance(item[1], Symbol | np.ndarray)]


class _Matrix:
    def __init__(self, tape: Tape, A: Csc, values: Symbol | None, transposed: bool) -> None:
        height, width = A.shape[::-1] if transposed else A.shape
        owners = np.arange(A.shape[1]).repeat(np.diff(A.indptr))
        row, column = (owners, A.indices) if transposed else (A.indices, owners)
        lengths = np.bincount(row, minlength=height)
        rows, entries = np.argsort(lengths, kind="stable"), np.lexsort((row, lengths[row]))
        starts = np.concatenate([[0], lengths[rows].cumsum()])
        own = ABSENT if values is None else values.take(entries, 0).copy().first
        indices = (part.astype(np.int32) for part in (rows, starts, column[entries]))
        self._tape, self._number = tape, tape.program.matrix(width, *indices, A.data[entries], own)

    def multiply(
        self, x: Symbol, out: Symbol, add: Any = None, sign: float = 1.0, scale: Any = None
    ) -> None:
        self._record(x, out, add, sign, scale, False)

    def multiply_exactly(
        self, x: Symbol, out: Symbol, add: Any = None, sign: float = 1.0, scale: Any = None
    ) -> None:
        self._record(x, out, add, sign, scale, True)

    def _record(
        self, x: Symbol, out: Symbol, add: Any, sign: float, scale: Any, exact: bool
    ) -> None:
        add, scale = (ABSENT if array is None else array.first for array in (add, scale))
        self._tape.kernel("multiply", self._number, x.first, out.first, add, sign, scale, exact)


class _Factor:
    name = "lane LDL'"

    def __init__(self, tape: Tape, system: SymmetricSystem, values: Symbol | None) -> None:
        schedule = lane_schedule(system)
        self._tape, self._schedule = tape, checked_schedule(system)
        own = ABSENT if values is None else values.take(schedule.entries, 0).copy().first
        self._values = schedule.ordered(system.A.data).tolist(), own
        self._factor, self._work = tape.new(schedule.slots).first, tape.new(schedule.size).first

    def refactor(self, weights: Symbol, shift: Any) -> None:
        slots = weights.first, self._tape.symbol(shift).first, self._factor, self._work
        self._tape.kernel("factorise", self._schedule, *self._values, *slots)

    def solve(self, rhs: Symbol) -> None:
        self._tape.kernel("solve", self._schedule, self._factor, rhs.first, self._work)
