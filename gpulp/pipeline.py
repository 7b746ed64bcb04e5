"""The way of a problem: presolve, scale, method, unscale, postsolve, verify."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gpulp.budget import OutOfTime
from gpulp.context import Context
from gpulp.errors import ModelError, OptionError
from gpulp.methods.active import to_vertex
from gpulp.methods.devices import check_device
from gpulp.methods.strategy import shortcut_to_vertex, solve_route
from gpulp.model import Answer, Model
from gpulp.options import Options
from gpulp.problem import Problem
from gpulp.progress import Observer
from gpulp.reply import as_result, crossed_bounds_result
from gpulp.result import Result, Status
from gpulp.route import Finding, Original, Route
from gpulp.verify import has_crossed_bounds


def solve(problem: Problem, **options: Any) -> Result:
    """Solve a linear program. `docs/options.md` lists the options.

    An outcome is never an exception: look at `status`. `optimal`, `infeasible` and `unbounded`
    have each been verified on `problem` itself.
    """
    parsed = Options.parse(options)
    if not parsed.verbose:
        return run(problem, parsed, Observer())
    from gpulp.report.log import Log

    return run(problem, parsed, Log())


def run(problem: Problem, options: Options, observer: Observer) -> Result:
    if not isinstance(problem, Problem):
        raise ModelError(f"problem must be a gpulp.Problem, not {type(problem).__name__}")
    if options.start is not None and options.method not in ("auto", "active-set"):
        raise OptionError(f"start is for the active-set method; {options.method} finds its own")
    context = Context(options, observer, -1.0 if problem.maximize else 1.0)
    check_device(context)
    rows, columns = problem.A.shape
    sizes = {"rows": rows, "columns": columns, "nonzeros": problem.A.nnz}
    context.record("problem", {"name": problem.name, "maximize": problem.maximize, **sizes})
    # Extreme data may overflow on the way. `verify` turns that into a status.
    with np.errstate(all="ignore"):
        original = Original(Model.of(problem), context)
        if has_crossed_bounds(problem):
            return crossed_bounds_result(problem, original, context)
        finding = _decide(original, context)
        if finding.status is Status.UNBOUNDED:
            finding = _with_feasible_point(finding, original, context)
        return as_result(problem, finding, context)


def _decide(original: Original, context: Context) -> Finding:
    options, finding = context.options, None
    try:
        if (shortcut := shortcut_to_vertex(original, context)) is not None:
            return shortcut
        route = Route(original, options.presolve if options.start is None else "off", context)
        finding = _follow(route, context)
        if not (finding.is_final or route.is_direct) and (
            route.rejections or options.method == "auto"
        ):
            context.record_recovery(f"{finding.status} after presolve; solving without it")
            finding = finding.improved_by(_follow(Route(original, "off", context), context))
    except (OutOfTime, KeyboardInterrupt) as stop:
        status = Status.TIME_LIMIT if isinstance(stop, OutOfTime) else Status.INTERRUPTED
        finding = replace(finding or original.at_rest(status, options.method), status=status)
    return finding


def _follow(route: Route, context: Context) -> Finding:
    if route.presolved is not None and route.presolved.verdict is not None:
        finding = route.original.judge(route.presolved.verdict, "presolve")
        route.rejections += not finding.is_final
        return finding
    if route.reduced.A.shape != (0, 0):
        return solve_route(route, context)
    finding = route.judge(Answer(Status.OPTIMAL, np.zeros(0), np.zeros(0)), "presolve")
    if context.options.vertex and finding.status is Status.OPTIMAL:
        return to_vertex(route, context, finding, None)
    return finding


def _with_feasible_point(ray: Finding, original: Original, context: Context) -> Finding:
    """An improving ray proves nothing until some point is feasible: solve again without costs."""
    model = original.model
    costless = _decide(Original(replace(model, c=np.zeros_like(model.c)), context), context)
    point = original.verifier.assess(costless.point.x, np.zeros_like(costless.point.y))
    if costless.status is Status.OPTIMAL:
        return replace(ray, point=point)
    status = costless.status if costless.is_final else Status.MAYBE_INFEASIBLE
    return replace(costless, status=status, point=point, basis=None)
