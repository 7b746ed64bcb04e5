"""Which methods run on a route, and in what order."""

from __future__ import annotations

from gpulp.context import Context
from gpulp.dual import dual_pays
from gpulp.methods.active import solve_active, solve_from_start, to_vertex, try_briefly
from gpulp.methods.interior import InteriorMethods
from gpulp.model import Answer
from gpulp.result import Status
from gpulp.route import DualRoute, Finding, Original, Route

SMALL_MODEL = 10_000
"""Nonzeros, rows and columns: with no more of each, the active-set method is first to a vertex."""


def shortcut_to_vertex(original: Original, context: Context) -> Finding | None:
    """A small model needs neither presolve nor an interior point on its way to a vertex."""
    options, A = context.options, original.model.A
    is_open = options.method == options.formulation == "auto" and options.device in ("auto", "cpu")
    counts_iterations = options.callback is not None or options.iteration_limit is not None
    if not (options.vertex and is_open) or counts_iterations or options.start is not None:
        return None
    if max(A.nnz, *A.shape) > SMALL_MODEL:
        return None
    return try_briefly(Route(original, "off", context), context)


def solve_route(route: Route, context: Context) -> Finding:
    options, answer = context.options, None
    if options.start is not None:
        finding = solve_from_start(route, context)
    elif options.method == "active-set":
        finding = solve_active(route, context, None, has_duals=False)
    else:
        dual = options.formulation == "auto" and options.may_dualise and dual_pays(route.reduced)
        finding, answer = _by_dual(route, context) if dual else _by_interior(route, context)
    if options.vertex and finding.status is Status.OPTIMAL:
        return to_vertex(route, context, finding, answer)
    return finding


def _by_interior(route: Route, context: Context) -> tuple[Finding, Answer | None]:
    """The answer is the last that an interior method gave, on the scaled model."""
    interior, method = InteriorMethods(route, context), context.options.method
    finding = _auto(interior) if method == "auto" else interior.solve(method)
    return finding, interior.answer


def _by_dual(route: Route, context: Context) -> tuple[Finding, Answer | None]:
    dual_route = DualRoute(route, context)
    finding, answer = _by_interior(dual_route, context)
    if not finding.is_final:
        context.record_recovery(f"{finding.status} on the dual; solving the model itself")
        later, answer = _by_interior(route, context)
        return finding.improved_by(later), answer
    if answer is None or not context.options.vertex:
        return finding, None
    return finding, route.scaled.scale(dual_route.dual.restore(dual_route.scaled.unscale(answer)))


def _auto(interior: InteriorMethods) -> Finding:
    """Primal-dual is quickest, self-dual proves more, and the active-set method is most exact."""
    route, context = interior.route, interior.context
    finding = interior.solve("primal-dual")
    rescued = finding.status is Status.SUBOPTIMAL
    if rescued:
        finding = finding.improved_by(solve_active(route, context, interior.answer, has_duals=True))
    if not finding.is_final:
        finding = finding.improved_by(interior.solve("self-dual"))
    if not finding.is_final and not rescued:
        near = interior.answer is not None and interior.answer.status is Status.SUBOPTIMAL
        start = interior.answer if near else None
        finding = finding.improved_by(solve_active(route, context, start, has_duals=near))
    return finding
