"""cuSOLVER's sparse Cholesky calls, as csrchol.cpp hands them over."""

import ctypes
from functools import cache

import numpy as np

from emulation.compiler import own_library
from emulation.ldl import Ldl, read_pattern
from emulation.machine import Misuse, api, machine

ALLOCATION_FAILED, EXECUTION_FAILED = 2, 6
WORKSPACE = 1000


@api
def cusolverSpCreateCsrcholInfo(info):
    made = machine.open("csrchol factor", pattern=None, buffered=False, factor=None, buffer=None)
    machine.host(info, np.uintp)[0] = made


@api
def cusolverSpDestroyCsrcholInfo(info):
    machine.close(info, "csrchol factor")


@api
def cusolverSpXcsrcholAnalysis(handle, n, nnz, descr, starts, columns, info):
    machine.handle(descr, "matrix descriptor")
    stream, state = _open(handle, info)
    state.pattern = read_pattern(n, nnz, starts, columns, stream)


@api
def cusolverSpDcsrcholBufferInfo(handle, n, nnz, descr, values, starts, columns, info, own, work):
    _, state = _open(handle, info)
    machine.require(state.pattern is not None, "BufferInfo before Analysis")
    machine.host(own, np.uintp)[0], machine.host(work, np.uintp)[0] = 8 * nnz, WORKSPACE + n
    state.buffered = True


@api
def cusolverSpDcsrcholFactor(handle, n, nnz, descr, values, starts, columns, info, buffer):
    machine.handle(descr, "matrix descriptor")
    stream, state = _open(handle, info)
    machine.require(state.buffered, "Factor before BufferInfo")
    machine.check(buffer, WORKSPACE + n, stream)
    pattern = read_pattern(n, nnz, starts, columns, stream)
    machine.require(all(map(np.array_equal, pattern, state.pattern)), "the pattern has changed")
    state.factor = Ldl(pattern, machine.memory(values, np.float64, nnz, stream=stream))
    state.buffer = buffer


@api
def cusolverSpDcsrcholZeroPivot(handle, info, tolerance, position):
    """A NaN goes unnoticed."""
    bad = np.flatnonzero(_open(handle, info)[1].factor.pivots <= tolerance)
    machine.host(position, np.int32)[0] = bad[0] if len(bad) else -1
    machine.count_download(4)


@api
def cusolverSpDcsrcholSolve(handle, n, b, x, info, buffer):
    stream, state = _open(handle, info)
    machine.require(state.buffer == buffer, "Solve without the buffer of a Factor")
    machine.require(b != x, "Solve in place")
    b, x = (machine.memory(vector, np.float64, n, stream=stream) for vector in (b, x))
    state.factor.solve(b, x)
    if not (state.factor.pivots > 0).all():
        x[:] = np.nan


def _open(handle, info):
    return machine.handle(handle, "sparse handle").stream, machine.handle(info, "csrchol factor")


@ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.c_char_p, ctypes.POINTER(ctypes.c_longlong), ctypes.c_int, ctypes.c_double
)
def _handle_call(name, integers, count, real):
    """No exception can cross C, so each becomes a status. The machine has noted any misuse."""
    arguments = integers[:count]
    if name.endswith(b"ZeroPivot"):
        arguments.insert(2, real)
    try:
        globals()[name.decode()](*arguments)
    except MemoryError:
        return ALLOCATION_FAILED
    except (Exception, Misuse):
        return EXECUTION_FAILED
    return 0


@cache
def library_path():
    path = own_library("csrchol")
    handler = ctypes.c_void_p.in_dll(ctypes.CDLL(path), "handler")
    handler.value = ctypes.cast(_handle_call, ctypes.c_void_p).value
    return str(path)
