"""SciPy's BLAS: finding its routines, and keeping its own threads out of the way of ours."""

from __future__ import annotations

import os
import threading
from functools import cache
from importlib import import_module
from typing import Any


@cache
def routine(name: str) -> object:
    """A capsule that holds the address of a BLAS routine, so that kernels need link to none."""
    return import_module("scipy.linalg.cython_blas").__pyx_capi__[name]


@cache
def _libraries() -> list[Any]:
    """Finding the loaded BLAS libraries takes milliseconds, so it is done once."""
    import scipy.linalg.cython_blas  # noqa: F401  (it must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _SingleThreaded:
    """The limit is the process's, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limited: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                counts = [(library, library.num_threads) for library in _libraries()]
                self._limited = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._limited:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                for library, count in self._limited:
                    library.set_num_threads(count)

    def renew_lock(self) -> None:
        """After a fork, the thread that held the lock is gone."""
        self._lock = threading.Lock()


_SINGLE_THREADED = _SingleThreaded()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SINGLE_THREADED.renew_lock)


def single_threaded() -> _SingleThreaded:
    """A context in which BLAS runs on the calling thread alone. It nests, from any thread."""
    return _SINGLE_THREADED
