"""Krogh's active-set method, which also serves as crossover, warm start and rescue."""

from gpulp.active_set.ranging import find_intervals
from gpulp.active_set.solver import Solver, Start
from gpulp.active_set.workspace import Workspace

__all__ = ["Solver", "Start", "Workspace", "find_intervals"]
