"""Chooses the device for an interior solve."""

from __future__ import annotations

from collections.abc import Callable

from gpulp.backends.cpu.backend import CpuBackend
from gpulp.backends.protocol import Backend
from gpulp.context import Context
from gpulp.errors import DeviceError
from gpulp.route import Finding
from gpulp.sparse.system import SymmetricSystem


def check_device(context: Context) -> None:
    """Raise at once if the device that was asked for is missing."""
    if context.options.device.startswith("cuda"):
        raise DeviceError("this build has no CUDA backend")


def on_best_device(
    context: Context,
    system: SymmetricSystem,
    system_for: Callable[[str], SymmetricSystem],
    attempt: Callable[[Backend, SymmetricSystem], Finding],
) -> Finding:
    """`system_for` analyses another formulation, for a device that cannot factorise `system`."""
    return attempt(CpuBackend(context.budget), system)
