"""Adapters for SciPy, CVXPY, PuLP and Pyomo. Each is loaded, with its library, on first use."""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    if name not in ("cvxpy", "pulp", "pyomo", "scipy"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
