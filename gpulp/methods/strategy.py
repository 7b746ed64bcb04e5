"""Which methods run on a route, and in what order."""

from __future__ import annotations

from gpulp.context import Context
from gpulp.methods.active import solve_active, solve_from_start, to_vertex
from gpulp.methods.interior import InteriorMethods
from gpulp.result import Status
from gpulp.route import Finding, Route


def solve_route(route: Route, context: Context) -> Finding:
    options, answer = context.options, None
    if options.start is not None:
        finding = solve_from_start(route, context)
    elif options.method == "active-set":
        finding = solve_active(route, context, None, has_duals=False)
    else:
        interior = InteriorMethods(route, context)
        finding = _auto(interior) if options.method == "auto" else interior.solve(options.method)
        answer = interior.answer
    if options.vertex and finding.status is Status.OPTIMAL:
        return to_vertex(route, context, finding, answer)
    return finding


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
