"""The exit codes."""

from gpulp.result import Status

SUCCESS, NO_VERDICT, BAD_INPUT, INFEASIBLE, UNBOUNDED = range(5)

VERDICT_CODES = {
    Status.OPTIMAL: SUCCESS,
    Status.INFEASIBLE: INFEASIBLE,
    Status.UNBOUNDED: UNBOUNDED,
}


def exit_code(status: Status) -> int:
    return VERDICT_CODES.get(status, NO_VERDICT)
