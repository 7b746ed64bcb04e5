"""Runs the active-set method: from rest, from a user's start, or from an interior point."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gpulp.arrays import Floats
from gpulp.context import Context
from gpulp.errors import OptionError
from gpulp.model import Answer, Model
from gpulp.problem import as_floats
from gpulp.progress import Iteration
from gpulp.result import LIMITS, VERDICTS, Basis, BasisStatus, Result, Status
from gpulp.route import Finding, Route

NAME = "active-set"
TIGHTENING = (1.0, 1e-2, 1e-4)
"""The tolerance of each try, as a share of the user's. A try goes on from the one before."""


def solve_active(route: Route, context: Context, start: Answer | None, has_duals: bool) -> Finding:
    """`start` is on the scaled model."""
    from gpulp import active_set

    model, options = route.scaled.model, context.options

    def watch(iterations: int, x: Floats, y: Floats) -> bool:
        return context.announce(_describe(route, context, iterations, x, y))

    for share in TIGHTENING:
        with context.timing(NAME):
            answer = active_set.solve(
                model,
                context.budget,
                tolerance=options.tolerance * share,
                iteration_limit=context.iterations_left(),
                vertex=options.vertex,
                x=None if start is None else start.x,
                y=start.y if start is not None and has_duals else None,
                basis=None if start is None else start.basis,
                watch=watch,
            )
        context.record_attempt(NAME, answer.status, answer.iterations)
        finding = route.judge(answer, NAME)
        if finding.is_final or answer.status not in VERDICTS:
            break
        start, has_duals = answer, False
    return finding


def to_vertex(route: Route, context: Context, finding: Finding, answer: Answer | None) -> Finding:
    """Carry an optimum to a vertex of the original. `answer` is the same on the scaled model."""
    optimum = finding
    if answer is not None and finding.method != NAME:
        finding = solve_active(route, context, answer, has_duals=True)
    if finding.basis is None and finding.status not in LIMITS:
        direct = route if route.is_direct else Route(route.original, "off", context)
        start = Answer(finding.status, finding.point.x[:, 0], finding.point.y[:, 0])
        finding = solve_active(direct, context, direct.scaled.scale(start), has_duals=True)
    if finding.status is Status.OPTIMAL:
        return replace(finding, method=optimum.method)
    return replace(optimum, status=finding.status) if finding.status in LIMITS else optimum


def users_start(start: Any, model: Model) -> Answer:
    """The `start` option on the original model. Rows and columns may have been added at the end."""
    rows, columns = model.A.shape
    earlier = isinstance(start, Result)
    given = start.x if earlier else as_floats("start", start)
    if given.ndim != 1 or len(given) > columns or (len(given) < columns and not earlier):
        raise OptionError(f"start has shape {given.shape}, but the model has {columns} columns")
    if not np.isfinite(given).all():
        index = int(np.argmin(np.isfinite(given)))
        raise OptionError(f"start[{index}] is {given[index]}; it must be finite")
    x = np.concatenate([given, model.resting_point()[len(given) :]])
    basis = None
    if earlier and start.basis is not None and len(start.basis.rows) <= rows:
        added = np.where(x == model.col_upper, BasisStatus.AT_UPPER, BasisStatus.FREE)
        added = np.where(x == model.col_lower, BasisStatus.AT_LOWER, added)[len(given) :]
        basis = Basis(
            np.concatenate([start.basis.columns, added]).astype(np.int8),
            np.pad(start.basis.rows, (0, rows - len(start.basis.rows))),
        )
    return Answer(Status.INTERRUPTED, x, np.zeros(rows), basis=basis)


def _describe(route: Route, context: Context, iterations: int, x: Floats, y: Floats) -> Iteration:
    nan = float("nan")
    return Iteration(
        number=context.iterations + iterations,
        method=NAME,
        seconds=context.budget.elapsed(),
        primal_objective=route.objective(float(route.scaled.model.c @ x)),
        dual_objective=nan,
        primal_error=nan,
        dual_error=nan,
        gap=nan,
        mu=nan,
        primal_step=nan,
        dual_step=nan,
        correctors=0,
        restarted=False,
        point=lambda: route.point(x, y),
    )
