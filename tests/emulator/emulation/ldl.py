"""The factorisation of ldl.cpp."""

import ctypes
import weakref
from functools import cache

import numpy as np

from emulation.compiler import own_library
from emulation.machine import machine

_ADDRESS = ctypes.c_void_p


@cache
def _library():
    library = ctypes.CDLL(own_library("ldl"))
    library.factorise.argtypes = (ctypes.c_int, *[_ADDRESS] * 3, ctypes.c_double, _ADDRESS)
    library.factorise.restype = _ADDRESS
    library.solve.argtypes, library.release.argtypes = (_ADDRESS, _ADDRESS), (_ADDRESS,)
    return library


def read_pattern(size, entries, starts, columns, stream):
    """Copies of a CSR pattern, which must be sorted and hold its diagonal."""
    starts = machine.memory(starts, np.int32, size + 1, stream=stream).copy()
    columns = machine.memory(columns, np.int32, entries, stream=stream).copy()
    machine.require(starts[0] == 0 and starts[-1] == entries, "row starts that miss their ends")
    rows = np.repeat(np.arange(size), np.diff(starts))
    machine.require(columns.min() >= 0 and columns.max() < size, "a column out of range")
    machine.require((np.diff(rows * size + columns) > 0).all(), "unsorted or repeated columns")
    machine.require(np.count_nonzero(rows == columns) == size, "a missing diagonal entry")
    return starts, columns


class Ldl:
    def __init__(self, pattern, values, least_pivot=0.0):
        self.pivots = np.empty(len(pattern[0]) - 1)
        addresses = [array.ctypes.data for array in (*pattern, values)]
        self._factor = _library().factorise(
            len(self.pivots), *addresses, least_pivot, self.pivots.ctypes.data
        )
        weakref.finalize(self, _library().release, self._factor)

    def solve(self, b, x):
        x[:] = b
        _library().solve(self._factor, x.ctypes.data)
        machine.blur(x)
