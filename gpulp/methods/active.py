"""Runs the active-set method: from rest, from a user's start, or from an interior point."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpulp.context import Context
from gpulp.errors import OptionError
from gpulp.model import Answer, Model
from gpulp.problem import as_floats
from gpulp.progress import Iteration
from gpulp.result import LIMITS, VERDICTS, Basis, BasisStatus, Result, Status
from gpulp.route import Finding, Route

if TYPE_CHECKING:
    from gpulp.active_set import Workspace

NAME = "active-set"
NEARLY_OPTIMAL = (Status.OPTIMAL, Status.SUBOPTIMAL)
TIGHTENING = (1.0, 1e-2, 1e-4)
"""The tolerance of each try, as a share of the user's. A try goes on from the one before."""


def solve_active(route: Route, context: Context, start: Answer | None, has_duals: bool) -> Finding:
    """`start` is on the scaled model."""
    from gpulp.active_set import Solver, Start, Workspace

    options, first = context.options, context.iterations

    def watch(work: Workspace) -> bool:
        return context.announce(_describe(route, context, first + work.set.steps, work))

    model = route.scaled.model
    with context.timing(NAME):
        work = Workspace(model, context.budget, context.iterations_left(), watch)
    given = (
        Start() if start is None else Start(start.x, start.y if has_duals else None, start.basis)
    )
    solver = Solver(work, given, options.vertex)
    for share in TIGHTENING:
        with context.timing(NAME):
            answer = solver.solve(options.tolerance * share)
        context.record_attempt(NAME, answer.status, answer.iterations)
        finding = route.judge(answer, NAME)
        if finding.is_final or answer.status not in VERDICTS:
            break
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


def solve_from_start(route: Route, context: Context) -> Finding:
    """Run from the `start` option. The route must be direct."""
    start = route.scaled.scale(users_start(context.options.start, route.reduced, context.sense))
    return solve_active(route, context, start, has_duals=start.status in NEARLY_OPTIMAL)


def users_start(start: Any, model: Model, sense: float = 1.0) -> Answer:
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
    if earlier and start.status in NEARLY_OPTIMAL and len(start.row_duals) <= rows:
        y = sense * np.pad(start.row_duals, (0, rows - len(start.row_duals)))
        return Answer(start.status, x, y, basis=basis)
    return Answer(Status.INTERRUPTED, x, np.zeros(rows), basis=basis)


def _describe(route: Route, context: Context, number: int, work: Workspace) -> Iteration:
    nan = float("nan")
    return Iteration(
        number=number,
        method=NAME,
        seconds=context.budget.elapsed(),
        primal_objective=route.objective(float(work.cost @ work.values)),
        dual_objective=nan,
        primal_error=work.set.primal_error(),
        dual_error=nan,
        gap=nan,
        mu=nan,
        primal_step=nan,
        dual_step=nan,
        correctors=0,
        restarted=False,
        point=lambda: route.point(work.x, work.set.multipliers(work.cost)),
    )
