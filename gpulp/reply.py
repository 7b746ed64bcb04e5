"""Puts a Finding into the user's sense, as a Result."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpulp.context import Context
from gpulp.problem import Problem
from gpulp.result import MESSAGES, Errors, Result, Status
from gpulp.route import Finding, Original

NO_VERTEX = "An optimal solution was found and verified, but could not be moved to a vertex."


def as_result(problem: Problem, finding: Finding, context: Context) -> Result:
    point, optimal = finding.point, finding.status is Status.OPTIMAL
    lacks_vertex = optimal and context.options.vertex and finding.basis is None
    context.stats["seconds"]["total"] = context.budget.elapsed()
    # Adding zero turns -0.0 into 0.0.
    return Result(
        status=finding.status,
        message=NO_VERTEX if lacks_vertex else MESSAGES[finding.status],
        objective=float((problem.c * point.x[:, 0]).sum() + problem.offset),
        x=point.x[:, 0] + 0.0,
        row_activity=point.activity[:, 0],
        row_duals=context.sense * point.y[:, 0] + 0.0,
        reduced_costs=context.sense * point.z[:, 0] + 0.0,
        errors=Errors(*point.errors[:, 0].tolist()),
        dual_ray=finding.dual_ray,
        primal_ray=finding.primal_ray,
        basis=finding.basis,
        iterations=context.iterations,
        method=finding.method,
        device=context.device,
        stats=context.stats,
        row_names=problem.row_names,
        col_names=problem.col_names,
    )


def crossed_bounds_result(problem: Problem, original: Original, context: Context) -> Result:
    """The crossed pair is the whole proof, so the ray weights no row."""
    part, names, lower, upper = "column", problem.col_names, problem.col_lower, problem.col_upper
    if not (lower > upper).any():
        part, names, lower, upper = "row", problem.row_names, problem.row_lower, problem.row_upper
    index = int(np.argmax(lower > upper))
    message = (
        f"The lower bound of {part} {repr(names[index]) if names else index}, {lower[index]:g}, "
        f"is above its upper bound, {upper[index]:g}; correct one of them."
    )
    finding = original.at_rest(Status.INFEASIBLE, "presolve")
    finding = replace(finding, dual_ray=np.zeros(problem.A.shape[0]))
    return replace(as_result(problem, finding, context), message=message)
