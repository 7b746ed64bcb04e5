"""The error and warning codes."""

from __future__ import annotations

from enum import StrEnum

from gpulp.errors import Error
from gpulp.result import Status


class Fail(StrEnum):
    """Equal to its name, and true unless it is NE_NOERROR."""

    message: str

    NE_NOERROR = "NE_NOERROR", "converged, an optimal solution found"
    NW_NOT_CONVERGED = "NW_NOT_CONVERGED", "suboptimal, near an optimum but outside the tolerance"
    NE_INFEASIBLE = "NE_INFEASIBLE", "primal infeasible, no point meets every constraint"
    NE_UNBOUNDED = "NE_UNBOUNDED", "dual infeasible, the objective is unbounded"
    NE_MAYBE_INFEASIBLE = "NE_MAYBE_INFEASIBLE", "diverged, perhaps primal or dual infeasible"
    NE_NO_IMPROVEMENT = "NE_NO_IMPROVEMENT", "stalled, no progress is being made"
    NE_TOO_MANY_ITER = "NE_TOO_MANY_ITER", "stopped at the iteration limit"
    NE_USER_STOP = "NE_USER_STOP", "stopped at the user's request"

    NE_ALLOC_FAIL = "NE_ALLOC_FAIL", "memory ran out"
    NE_BAD_PARAM = "NE_BAD_PARAM", "an argument or option has a value that is not allowed"
    NE_DIM_MATCH = "NE_DIM_MATCH", "an array's size does not fit the constraints"
    NE_HANDLE = "NE_HANDLE", "the handle has been freed"
    NE_INTERNAL_ERROR = "NE_INTERNAL_ERROR", "gpulp has a fault; please report it"
    NE_PHASE = "NE_PHASE", "the call is not allowed at this point of a solve"
    NE_REF_MATCH = "NE_REF_MATCH", "an array's size is not the number of variables"
    NE_SETUP_ERROR = "NE_SETUP_ERROR", "the problem is not a linear program"

    def __new__(cls, code: str, message: str) -> Fail:
        member = str.__new__(cls, code)
        member._value_, member.message = code, message
        return member

    def __bool__(self) -> bool:
        return self is not Fail.NE_NOERROR

    @property
    def code(self) -> Fail:
        """Itself, so that `fail.code` reads as it does in C."""
        return self


OUTCOMES = {
    Status.OPTIMAL: Fail.NE_NOERROR,
    Status.SUBOPTIMAL: Fail.NW_NOT_CONVERGED,
    Status.INFEASIBLE: Fail.NE_INFEASIBLE,
    Status.UNBOUNDED: Fail.NE_UNBOUNDED,
    Status.MAYBE_INFEASIBLE: Fail.NE_MAYBE_INFEASIBLE,
    Status.STALLED: Fail.NE_NO_IMPROVEMENT,
    Status.ITERATION_LIMIT: Fail.NE_TOO_MANY_ITER,
    Status.TIME_LIMIT: Fail.NE_USER_STOP,
    Status.INTERRUPTED: Fail.NE_USER_STOP,
}


class NagError(Error):
    """Misuse of a handle, or a solve that could not be carried out."""

    def __init__(self, code: Fail, message: str) -> None:
        super().__init__(code, message)
        self.code, self.message = code, message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def bad_parameter(message: str) -> NagError:
    return NagError(Fail.NE_BAD_PARAM, message)
