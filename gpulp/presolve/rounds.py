"""Which rules run, in what order, and for how long."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpulp.budget import Budget
from gpulp.model import Answer, Model
from gpulp.presolve import columns, dependent, dominated, parallel, rows, slacks, substitution
from gpulp.presolve.postsolve import RAY, Presolved, Trail
from gpulp.presolve.workspace import Infeasible, Settled, Workspace
from gpulp.result import Status


class Rule(NamedTuple):
    """A rule is due again once the model has lost `floor` plus `share` of its weight.

    The floor stands for the cost of the calls, and the share for that of the passes over the
    matrix. As every pass is paid for by a removal, the whole takes linear time.
    """

    apply: Callable[[Workspace], None]
    floor: float
    share: float


TIDYING = (
    Rule(rows.singleton_rows, 1, 1e-4),
    Rule(columns.fixed_columns, 1, 1e-4),
    Rule(rows.empty_rows, 1, 1e-3),
    Rule(columns.empty_columns, 1, 1e-3),
)
BASIC = (*TIDYING[:2], Rule(rows.redundant_and_forcing_rows, 5, 1e-3), *TIDYING[2:])
FULL = (
    *BASIC,
    Rule(dominated.dual_fixing, 5, 2e-3),
    Rule(substitution.doubleton_equations, 5, 1e-3),
    Rule(parallel.parallel_rows, 20, 1e-2),
    Rule(parallel.parallel_columns, 20, 1e-2),
    Rule(substitution.free_columns, 20, 1e-2),
    Rule(slacks.slack_columns, 10, 5e-3),
    Rule(rows.implied_rows, 20, 1e-2),
    Rule(dominated.dominated_columns, 20, 1e-2),
)
ONCE = math.inf
STAGES = {
    "basic": (BASIC,),
    "full": (FULL, (Rule(dependent.dependent_equations, 20, ONCE), *TIDYING)),
}


def presolve(model: Model, level: str, budget: Budget) -> Presolved:
    """Reduce the model by the rules of `level`, "basic" or "full"."""
    work = Workspace(model)
    before, rounds, settled = work.size(), 0, None
    try:
        with np.errstate(over="ignore", invalid="ignore"):  # a far bound may become an absent one
            for rules in STAGES[level]:
                rounds += _run(rules, work, budget)
    except Settled as found:
        settled = found
    trail = work.trail()
    stats = {
        "before": before._asdict(),
        "after": work.size()._asdict(),
        "rules": work.removed,
        "rounds": rounds,
    }
    if settled is None:
        return Presolved(work.reduced(trail.rows, trail.cols), None, stats, trail)
    whole = Trail(work.shape, [], np.arange(before.rows), np.arange(before.columns))
    return Presolved(model, _verdict(model, trail, settled), stats, whole)


def _run(rules: tuple[Rule, ...], work: Workspace, budget: Budget) -> int:
    """Go round the rules until none is due, and count the rounds."""
    weight, rounds = work.weight(), 0
    last_seen = [math.inf] * len(rules)
    while True:
        idle = True
        for place, (apply, floor, share) in enumerate(rules):
            if weight and last_seen[place] - weight >= floor + share * weight:
                budget.check()
                apply(work)
                last_seen[place], weight, idle = weight, work.weight(), False
        if idle:
            return rounds
        rounds += 1


def _verdict(model: Model, trail: Trail, settled: Settled) -> Answer:
    x, y = model.resting_point(), np.zeros(trail.shape[0])
    infeasible = isinstance(settled, Infeasible)
    ray = np.zeros(len(y if infeasible else x))
    np.add.at(ray, settled.lines, settled.weights)
    if infeasible:
        return Answer(Status.INFEASIBLE, x, y, dual_ray=trail.dual(ray[trail.rows], RAY))
    return Answer(Status.UNBOUNDED, x, y, primal_ray=trail.primal(ray[trail.cols], RAY))
