"""Devices, streams and memory."""

import ctypes
import itertools
import weakref

from emulation.machine import CUDARuntimeError, OutOfMemoryError, api, machine

from cupy.cuda import cublas, cusolver, cusparse, runtime

__all__ = ["cublas", "cusolver", "cusparse", "runtime"]

_INVALID_DEVICE = 101
_streams = itertools.count(0x100)


class Device:
    def __init__(self, device=None):
        self.id, self._outer = machine.current.device if device is None else device, []

    def __enter__(self):
        machine.start()
        if not 0 <= self.id < machine.devices:
            raise CUDARuntimeError(_INVALID_DEVICE)
        self._outer.append(machine.current.device)
        machine.current.device = self.id
        return self

    def __exit__(self, *exception):
        machine.current.device = self._outer.pop()


class Stream:
    @api
    def __init__(self):
        machine.start()
        self.ptr, self._device, self._outer = next(_streams), machine.current.device, []

    def __enter__(self):
        machine.require(self._device == machine.current.device, "a stream of another device")
        self._outer.append(machine.current.stream)
        machine.current.stream = self.ptr
        return self

    def __exit__(self, *exception):
        machine.current.stream = self._outer.pop()

    @api
    def synchronize(self):
        pass


class Memory:
    def __init__(self, size):
        self.ptr, self.size = machine.allocate(size), size
        weakref.finalize(self, machine.free, self.ptr).atexit = False


class MemoryPointer:
    def __init__(self, mem, offset):
        self.mem, self.ptr = mem, mem.ptr + offset

    @api
    def memset_async(self, value, size):
        machine.check(self.ptr, size)
        ctypes.memset(self.ptr, value, size)

    @api
    def copy_from_device_async(self, src, size):
        machine.check(self.ptr, size)
        machine.check(src.ptr, size)
        machine.require(abs(self.ptr - src.ptr) >= size, "a copy between overlapping arrays")
        ctypes.memmove(self.ptr, src.ptr, size)


class MemoryPool:
    """It keeps no free blocks, so that every allocation is fresh and fenced."""

    def __init__(self):
        self._blocks = weakref.WeakSet()

    @api
    def malloc(self, size):
        if machine.pool_limit and self.used_bytes() + size > machine.pool_limit:
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes (limit set)")
        self._blocks.add(memory := Memory(size))
        return MemoryPointer(memory, 0)

    @api
    def free_all_blocks(self):
        pass

    @api
    def get_limit(self):
        return machine.pool_limit

    @api
    def used_bytes(self):
        return sum(memory.size for memory in self._blocks)
