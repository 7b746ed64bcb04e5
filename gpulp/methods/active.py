"""Runs the active-set method: from rest, from a user's start, or from an interior point."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gpulp.context import Context
from gpulp.model import Answer
from gpulp.progress import Iteration
from gpulp.result import LIMITS, VERDICTS, Status
from gpulp.route import Finding, Route

if TYPE_CHECKING:
    from gpulp.active_set import Start, Workspace

NAME = "active-set"
TRIES = 4
"""A claim that fails on the original model is worked on further, to a tighter tolerance."""
SMALL_SHARE = 0.5
"""Crossover starts on the presolved model only if that has under this share of the nonzeros."""
MANY_NONZEROS = 20_000
TRIAL_WORK = 10_000_000
"""Counted operations. On a small model, an interior solve with crossover takes about as long."""


def solve_active(route: Route, context: Context, start: Answer | None, has_duals: bool) -> Finding:
    """`start` is on the scaled model."""
    from gpulp.active_set import Start

    if start is None:
        return _run(route, context, Start())
    return _run(route, context, Start(start.x, start.y if has_duals else None))


def try_briefly(route: Route, context: Context) -> Finding | None:
    """Run from rest on a direct route. None if that soon gives neither a vertex nor a ray."""
    from gpulp.active_set import Start

    finding = _run(route, context, Start(), TRIAL_WORK)
    lacks_vertex = finding.status is Status.OPTIMAL and finding.basis is None
    return finding if finding.is_final and not lacks_vertex else None


def solve_from_start(route: Route, context: Context) -> Finding:
    """Run from the `start` option. The route must be direct."""
    from gpulp.active_set import Start, users_start

    start = users_start(context.options.start, route.reduced, context.sense)
    finding = _run(route, context, _scaled(route, start))
    if finding.is_final:
        return finding
    context.record_recovery(f"{finding.status} from the given start; solving without it")
    return finding.improved_by(_run(route, context, Start()))


def to_vertex(route: Route, context: Context, finding: Finding, answer: Answer | None) -> Finding:
    """Carry an optimum to a vertex of the original. `answer` is the same on the scaled model."""
    from gpulp.active_set import Start

    if finding.basis is not None:
        return finding
    reached, whole = finding, route.original.model.A.nnz
    much_smaller = whole > MANY_NONZEROS and route.reduced.A.nnz < SMALL_SHARE * whole
    if answer is not None and finding.method != NAME and much_smaller:
        reached = _run(route, context, Start(answer.x, answer.y, optimal=True))
    if reached.status not in LIMITS:
        point = (reached if reached.status is Status.OPTIMAL else finding).point
        direct = route if route.is_direct else Route(route.original, "off", context)
        start = Start(point.x[:, 0], point.y[:, 0], optimal=True)
        reached = _run(direct, context, _scaled(direct, start))
    if reached.status is Status.OPTIMAL:
        return replace(reached, method=finding.method)
    return replace(finding, status=reached.status) if reached.status in LIMITS else finding


def _run(route: Route, context: Context, start: Start, most_work: float = math.inf) -> Finding:
    from gpulp.active_set import Solver, Workspace

    options, model, earlier = context.options, route.scaled.model, context.iterations

    def watch(work: Workspace) -> bool:
        iteration = _describe(route, context, earlier + work.set.steps, work)
        return context.announce(route.shown(iteration))

    with context.timing(NAME):
        work = Workspace(model, context.budget, context.iterations_left(), watch, most_work)
        solver, best = Solver(work, start, options.tolerance, options.vertex), None
        for _ in range(TRIES):
            answer = solver.solve()
            context.record_attempt(NAME, route.meaning(answer.status), answer.iterations)
            finding = route.judge(answer, NAME)
            best = finding if best is None else best.improved_by(finding)
            if finding.is_final or answer.status not in VERDICTS:
                break
        if not finding.is_final and solver.first_optimum is not None:
            best = (best or finding).improved_by(route.judge(solver.first_optimum, NAME))
    return best or finding


def _scaled(route: Route, start: Start) -> Start:
    assert start.x is not None
    y = np.zeros(route.reduced.A.shape[0]) if start.y is None else start.y
    scaled = route.scaled.scale(Answer(Status.INTERRUPTED, start.x, y))
    return start._replace(x=scaled.x, y=None if start.y is None else scaled.y)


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
