"""A linear programming solver for one LP or thousands, on the CPU or an NVIDIA GPU."""

from gpulp.batch.many import solve_many
from gpulp.batch.result import BatchResult
from gpulp.batch.scenarios import solve_batch
from gpulp.errors import (
    DeviceError,
    Error,
    FileError,
    FileWarning,
    ModelError,
    OptionError,
    TooLargeError,
)
from gpulp.formats.reading import read
from gpulp.formats.writing import write
from gpulp.pipeline import solve
from gpulp.problem import Problem
from gpulp.progress import Iteration
from gpulp.ranging import Sensitivity, sensitivity
from gpulp.result import Basis, BasisStatus, Result, Status

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "BasisStatus",
    "BatchResult",
    "DeviceError",
    "Error",
    "FileError",
    "FileWarning",
    "Iteration",
    "ModelError",
    "OptionError",
    "Problem",
    "Result",
    "Sensitivity",
    "Status",
    "TooLargeError",
    "read",
    "sensitivity",
    "solve",
    "solve_batch",
    "solve_many",
    "write",
]
