"""SciPy's BLAS: finding its matrix product, and keeping its own threads out of the way of ours."""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

import scipy

_MODULE = "scipy.linalg.cython_blas"


@cache
def dgemm() -> object:
    """A capsule that holds the routine's address, so that kernels need link to no BLAS."""
    with _SINGLE_THREADED.lock:
        if "scipy.linalg" not in sys.modules:
            with suppress(ImportError):
                return _load_alone().__pyx_capi__["dgemm"]
        return import_module(_MODULE).__pyx_capi__["dgemm"]


def _load_alone() -> ModuleType:
    """Importing its package, scipy.linalg, takes longer than many a solve."""
    folders = [os.path.join(folder, "linalg") for folder in scipy.__path__]
    spec = PathFinder.find_spec(_MODULE, folders)
    if spec is None or spec.loader is None:
        raise ImportError(_MODULE)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    # Left there, it would keep a later import from binding it to its package.
    sys.modules.pop(_MODULE, None)
    return module


@cache
def _libraries() -> list[Any]:
    """Finding the loaded BLAS libraries takes milliseconds, so it is done once."""
    from threadpoolctl import ThreadpoolController

    dgemm()  # It must be loaded to be found.
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _SingleThreaded:
    """The limit is the process's, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._users = 0
        self._limited: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self.lock:
            if self._users == 0:
                counts = [(library, library.num_threads) for library in _libraries()]
                self._limited = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._limited:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self._users -= 1
            if self._users == 0:
                for library, count in self._limited:
                    library.set_num_threads(count)

    def renew_lock(self) -> None:
        """After a fork, the thread that held the lock is gone."""
        self.lock = threading.RLock()


_SINGLE_THREADED = _SingleThreaded()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SINGLE_THREADED.renew_lock)


def single_threaded() -> _SingleThreaded:
    """A context in which BLAS runs on the calling thread alone. It nests, from any thread."""
    return _SINGLE_THREADED
