"""Arrays that hold no numbers: what NumPy is asked to do with them is recorded in a Program.

`kernels/cpu/lanes_simd/program.h` replays it. Only what the interior point code uses is here;
anything else, and above all a look at a value, raises NotRecordable.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gpulp import _native
from gpulp.arrays import Ints

LANES = 8
"""The lanes of a group: kGroupWidth in `group.h`."""
ABSENT = -1

_OPERATIONS = frozenset(_native.simd("lanes").operations)


class NotRecordable(TypeError):
    """A fault of the code that is being recorded, and never of the user's data."""

    def __init__(self, what: str, remedy: str = "") -> None:
        remedy = remedy or "use what gpulp/backends/cpu/symbols.py knows, or add it there"
        super().__init__(
            f"A batch records the interior point iteration, and cannot record {what}: {remedy}. "
            "docs/batch.md has the rules."
        )


class Tape:
    """A Program that is being recorded, and the slots of its memory."""

    def __init__(self) -> None:
        self.program = _native.simd("lanes").Program()
        self._used = 0
        self._constants: dict[float, Ints] = {}
        self._guard = ABSENT

    def new(self, *shape: int) -> Symbol:
        """An array of this shape before the lane axis."""
        first = self._used
        self._used += math.prod(shape)
        return Symbol(self, np.arange(first, self._used, dtype=np.int32).reshape(*shape, 1))

    def symbol(self, value: Any) -> Symbol:
        """Numbers become constants, and must be the same in every lane."""
        if isinstance(value, Symbol):
            return value
        if isinstance(value, tuple | list):
            return Symbol(self, np.array([self.symbol(part).slots for part in value]))
        if not isinstance(value, np.ndarray) or not value.ndim:
            return self._constant(float(value))
        if (value != value[..., :1]).any():
            raise NotRecordable("a constant that differs by lane", "make it an input of the replay")
        distinct, where = np.unique(value[..., :1], return_inverse=True)
        slots = np.array([self._constant(float(number)).first for number in distinct], np.int32)
        return Symbol(self, slots[where].reshape(*value.shape[:-1], 1))

    def apply(self, operation: str, *operands: Any, out: Symbol | None = None) -> Symbol:
        """One of GPULP_OPERATIONS in `instructions.h`."""
        slots = [self.symbol(operand).slots for operand in operands]
        shapes = {part.shape for part in slots} if out is None else {out.slots.shape}
        shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        a, *others = (s if s.shape == shape else s + np.zeros(shape, np.int32) for s in slots)
        out = self.new(*shape[:-1]) if out is None else out
        self.program.elementwise(operation, out.first, a, *(*others, a, a)[:2])
        return out

    @contextmanager
    def guarded(self, mask: Symbol) -> Iterator[None]:
        outer, self._guard = self._guard, mask.first
        try:
            yield
        finally:
            self._guard = outer

    def kernel(self, name: str, *arguments: Any) -> None:
        """Unlike arithmetic, whose results masks may need, a kernel can be skipped."""
        self.program.guard = self._guard
        getattr(self.program, name)(*arguments)
        self.program.guard = ABSENT

    def _constant(self, number: float) -> Symbol:
        if number not in self._constants:
            self._constants[number] = self.new().slots
            self.program.constant(self._constants[number].item(), number)
        return Symbol(self, self._constants[number])


class Symbol(NDArrayOperatorsMixin):
    """`slots` has the array's shape, with 1 for the lane axis. A mask holds ones and zeros."""

    __slots__ = ("slots", "tape")

    def __init__(self, tape: Tape, slots: Ints) -> None:
        self.tape, self.slots = tape, slots

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.slots.shape[:-1], LANES)

    @property
    def first(self) -> int:
        """Where it begins, if it is in one piece."""
        return int(self.slots.item(0)) if self.slots.size else 0

    def in_one_piece(self) -> Symbol:
        slots = self.slots.ravel()
        return self if (slots[1:] - slots[:-1] == 1).all() else self.copy()

    def copy(self) -> Symbol:
        return self.tape.apply("copy", self)

    def reshape(self, *shape: int) -> Symbol:
        return Symbol(self.tape, self.slots.reshape(*shape[:-1], 1))

    def take(self, indices: Ints, axis: int) -> Symbol:
        return Symbol(self.tape, self.slots.take(indices, self._leading(axis)))

    def any(self) -> bool:
        """A recording takes every branch that some lane might want: see `protocol.only_for`."""
        return True

    def guard(self) -> Any:
        return self.tape.guarded(self)

    def sum(self, axis: int) -> Symbol:
        return self._fold("add", axis, 0.0)

    def max(self, axis: int) -> Symbol:
        return self._fold("maximum", axis, -math.inf)

    def min(self, axis: int) -> Symbol:
        return self._fold("minimum", axis, math.inf)

    def argmax(self, axis: int) -> Symbol:
        parts = Symbol(self.tape, np.moveaxis(self.slots, self._leading(axis), 0))
        below = parts < parts.max(axis=0)
        place: Any = len(parts) - 1
        for k in reversed(range(place)):
            place = self.tape.apply("where", below[k], place, k)
        return self.tape.symbol(place)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Symbol]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: int | slice) -> Symbol:
        self._leading(0)
        return Symbol(self.tape, self.slots[key])

    def __setitem__(self, key: int | slice, value: Any) -> None:
        self.tape.apply("copy", value, out=self[key])

    def __bool__(self) -> bool:
        raise NotRecordable("a look at a value", "choose with np.where, or skip with only_for")

    def __float__(self) -> float:
        return float(bool(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        raise NotRecordable(f"ndarray.{name}")

    def __array__(self, *arguments: Any, **keywords: Any) -> Self:
        raise NotRecordable("a conversion to a NumPy array", "give np.array `like=`")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **keywords: Any) -> Any:
        # `a += b` gives a new array, as it would for numbers.
        name = ufunc.__name__
        if keywords.get("out", (None,))[0] is self:
            del keywords["out"]
        if method != "__call__":
            raise NotRecordable(f"np.{name}.{method}")
        if keywords:
            remedy = "assign the result, as in `a = a + b`"
            raise NotRecordable(f"np.{name} with `{next(iter(keywords))}=`, or in place", remedy)
        if name in _DERIVED:
            return _DERIVED[name](self.tape.apply, *operands)
        if name not in _OPERATIONS:
            raise NotRecordable(f"np.{name}")
        return self.tape.apply(name, *operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.where:
            return self.tape.apply("where", *arguments)
        if function is np.clip:
            return np.minimum(np.maximum(*arguments[:2]), arguments[2])
        if function is np.count_nonzero:
            return LANES
        if function is np.array:
            return self.tape.symbol(*arguments)
        raise NotRecordable(f"np.{function.__name__}")

    def _leading(self, axis: int) -> int:
        if not 0 <= axis < self.slots.ndim - 1:
            raise NotRecordable("an index or a reduction across lanes", "keep each lane to itself")
        return axis

    def _fold(self, operation: str, axis: int, empty: float) -> Symbol:
        slots = np.moveaxis(self.slots, self._leading(axis), 0)
        if not len(slots):
            return self.tape.symbol(np.full(slots.shape[1:], empty))
        while half := len(slots) // 2:
            halves = (Symbol(self.tape, part) for part in (slots[:half], slots[half : 2 * half]))
            slots = np.concatenate([self.tape.apply(operation, *halves).slots, slots[2 * half :]])
        return Symbol(self.tape, slots[0])


def _power(apply: Callable[..., Symbol], base: Any, exponent: Any) -> Any:
    if not isinstance(exponent, int | float) or exponent < 1 or exponent % 1:
        raise NotRecordable("a power that is not a whole number above 0", "use np.sqrt or divide")
    return reduce(
        lambda product, _: apply("multiply", product, base), range(1, int(exponent)), base
    )


_DERIVED: dict[str, Callable[..., Symbol]] = {
    "greater": lambda apply, a, b: apply("less", b, a),
    "greater_equal": lambda apply, a, b: apply("less_equal", b, a),
    "bitwise_and": lambda apply, a, b: apply("multiply", a, b),
    "bitwise_or": lambda apply, a, b: apply("fmax", a, b),
    "invert": lambda apply, a: apply("subtract", 1.0, a),
    "equal": lambda apply, a, b: apply("subtract", 1.0, apply("not_equal", a, b)),
    "isnan": lambda apply, a: apply("not_equal", a, a),
    "square": lambda apply, a: apply("multiply", a, a),
    "power": _power,
    "isfinite": lambda apply, a: apply("less", apply("absolute", a), math.inf),
}
