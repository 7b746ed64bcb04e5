"""Make a model smaller, and carry answers about the smaller one back."""

from gpulp.presolve.postsolve import Presolved
from gpulp.presolve.rounds import presolve

__all__ = ["Presolved", "presolve"]
