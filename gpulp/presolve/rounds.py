"""Which rules run, in what order, and for how long."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpulp.budget import Budget
from gpulp.model import Answer, Model
from gpulp.presolve import columns, rows
from gpulp.presolve.postsolve import RAY, Presolved, Trail
from gpulp.presolve.workspace import Infeasible, Settled, Size, Workspace
from gpulp.result import Status

Rule = Callable[[Workspace], None]

BASIC: tuple[Rule, ...] = (
    rows.singleton_rows,
    columns.fixed_columns,
    rows.forcing_rows,
    rows.redundant_rows,
    columns.empty_columns,
)
LEVELS = {"basic": BASIC, "full": BASIC}
MOST_ROUNDS = 20


def presolve(model: Model, level: str, budget: Budget) -> Presolved:
    """Reduce the model by the rules of `level`, "basic" or "full"."""
    work = Workspace(model)
    before, rounds = work.size(), 0
    removed: dict[str, dict[str, int]] = {}
    settled = None
    try:
        while rounds < MOST_ROUNDS:
            rounds += 1
            start = work.size()
            for rule in LEVELS[level]:
                budget.check()
                _apply(rule, work, removed)
            if work.size() == start:
                break
    except Settled as found:
        settled = found
    trail = work.trail()
    after: Size = work.size()
    stats = {
        "before": before._asdict(),
        "after": after._asdict(),
        "rules": removed,
        "rounds": rounds,
    }
    if settled is None:
        return Presolved(work.reduced(trail.rows, trail.cols), None, stats, trail)
    whole = Trail(work.shape, [], np.arange(before.rows), np.arange(before.columns))
    return Presolved(model, _verdict(model, trail, settled), stats, whole)


def _apply(rule: Rule, work: Workspace, removed: dict[str, dict[str, int]]) -> None:
    height, width = work.height, work.width
    rule(work)
    if work.height < height or work.width < width:
        tally = removed.setdefault(rule.__name__, {"rows": 0, "columns": 0})
        tally["rows"] += height - work.height
        tally["columns"] += width - work.width


def _verdict(model: Model, trail: Trail, settled: Settled) -> Answer:
    x, y = model.resting_point(), np.zeros(trail.shape[0])
    infeasible = isinstance(settled, Infeasible)
    ray = np.bincount(settled.lines, settled.weights, len(y if infeasible else x))
    if infeasible:
        return Answer(Status.INFEASIBLE, x, y, dual_ray=trail.dual(ray[trail.rows], RAY))
    return Answer(Status.UNBOUNDED, x, y, primal_ray=trail.primal(ray[trail.cols], RAY))
