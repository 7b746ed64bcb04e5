"""`solve_batch`: scenarios of one model, here or in parts on an executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from gpulp.arrays import Ints
from gpulp.batch.attempts import Attempts, Job
from gpulp.batch.collector import Collector
from gpulp.batch.executors import Pool, batch_options, describe_failure
from gpulp.batch.result import BatchResult
from gpulp.batch.stacks import NAMES, Scenarios
from gpulp.batch.threads import SharedBudget
from gpulp.budget import OutOfTime
from gpulp.problem import Problem
from gpulp.result import Status

PART_NUMBERS = 2**21
"""The most input that goes to a worker at once."""
PARTS_A_WORKER = 4


def solve_batch(
    problem: Problem,
    *,
    c: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    col_lower: Any = None,
    col_upper: Any = None,
    A_data: Any = None,
    executor: Any = None,
    **options: Any,
) -> BatchResult:
    """Solve scenarios of `problem`. `docs/batch.md` has the details.

    Each array is a stack with a row for each member, or one vector for all; what is not given is
    the problem's own. `A_data` follows `problem.A.data`. `executor` is a `concurrent.futures`
    executor or a Dask client. Ctrl-C returns what is finished, and marks the rest `interrupted`.
    """
    parsed = batch_options(options, here=executor is None)
    given = zip(NAMES, (c, row_lower, row_upper, col_lower, col_upper, A_data), strict=True)
    scenarios = Scenarios.of(problem, dict(given))
    pool = None if executor is None else Pool(executor)
    budget = SharedBudget(parsed.time_limit, parsed.threads)

    def fill(collector: Collector, stats: dict[str, Any]) -> None:
        job = Job.of(scenarios, parsed, budget)
        stats["shared"] = job.plan and job.plan.describe()
        if pool is None:
            Attempts(job, collector, budget, stats).run()
            return
        with closing(solve_in_parts(job, np.arange(scenarios.count), pool, budget)) as parts:
            for members, part in parts:
                collector.add_part(members, part)
                _add_stats(stats, part.stats)

    return _collect(scenarios, budget, fill)


def solve_in_parts(
    job: Job, members: Ints, pool: Pool | None, budget: SharedBudget
) -> Generator[tuple[Ints, BatchResult], None, None]:
    """These members' results, a part at a time as each is finished."""
    size = max(PART_NUMBERS // job.scenarios.member_size, 1)
    if pool is not None:
        size = max(min(size, math.ceil(len(members) / (PARTS_A_WORKER * pool.workers))), 1)
    parts = (members[first : first + size] for first in range(0, len(members), size))
    if pool is None:
        for part in parts:
            budget.check()
            yield part, _solve_part(job.part(part), budget)
        return

    def arguments(part: Ints) -> tuple[Job, float | None]:
        budget.check()
        return job.part(part), budget.seconds_left()

    with closing(pool.map(_solve_remotely, parts, arguments, ordered=False)) as finished:
        for part, outcome in finished:
            if isinstance(outcome, BaseException):
                collector = Collector(job.scenarios.problem, len(part))
                collector.settle(~collector.settled, Status.ERROR, describe_failure(outcome))
                outcome = collector.result(_no_stats())
            yield part, outcome


def _solve_remotely(job: Job, seconds: float | None) -> BatchResult:
    return _solve_part(job, SharedBudget(seconds, job.options.threads or 1))


def _solve_part(job: Job, budget: SharedBudget) -> BatchResult:
    return _collect(
        job.scenarios,
        budget,
        lambda collector, stats: Attempts(job, collector, budget, stats).run(),
    )


def _collect(
    scenarios: Scenarios, budget: SharedBudget, fill: Callable[[Collector, dict[str, Any]], None]
) -> BatchResult:
    collector, stats = Collector(scenarios.problem, scenarios.count), _no_stats()
    try:
        fill(collector, stats)
    except OutOfTime:
        collector.settle(~collector.settled, Status.TIME_LIMIT)
    except KeyboardInterrupt:
        budget.stopped.set()
        collector.settle(~collector.settled, Status.INTERRUPTED)
    return collector.result({**stats, "seconds": {"total": budget.elapsed()}})


def _no_stats() -> dict[str, Any]:
    return {"attempts": {}, "recoveries": []}


def _add_stats(whole: dict[str, Any], part: Mapping[str, Any]) -> None:
    whole["recoveries"] += part["recoveries"]
    for attempt, members in part["attempts"].items():
        whole["attempts"][attempt] = whole["attempts"].get(attempt, 0) + members
