"""The attempts that members go through until each has a verdict."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from gpulp.arrays import Ints, Mask
from gpulp.batch.alone import Alone
from gpulp.batch.collector import Collector
from gpulp.batch.job import Job
from gpulp.batch.survey import FAULTS
from gpulp.batch.threads import SharedBudget
from gpulp.batch.together import Together

BLOCK = 2**16
"""Members that go through all attempts together. It bounds the memory for lists of them."""


def settle_all(job: Job, collector: Collector, budget: SharedBudget, stats: dict[str, Any]) -> None:
    """Give every member its final status, unless the budget raises first."""

    def attempt(name: str, solve: Callable[[Ints], None], wanted: Mask) -> None:
        if count := int(np.count_nonzero(wanted)):
            stats["attempts"][name] = stats["attempts"].get(name, 0) + count
            if job.options.verbose:
                print(f"{budget.elapsed():8.2f} s {count:7} members: {name}", file=sys.stderr)
            solve(members[wanted])

    alone = Alone(job, collector, budget)
    with closing(Together(job, collector, budget, stats)) as together:
        for first in range(0, collector.count, BLOCK):
            block = slice(first, min(first + BLOCK, collector.count))
            members, faults = np.arange(block.start, block.stop), job.survey.faults[block]
            settled, lacks_point = collector.settled[block], collector.lacks_point[block]
            lacks_vertex = collector.lacks_vertex[block]
            for fault, outcome in enumerate(FAULTS):
                if fault in faults:
                    collector.settle(members[faults == fault], *outcome)
            if job.plan is not None:
                attempt("together", together.solve, ~settled)
                attempt("retried", together.retry, ~(settled | lacks_point | lacks_vertex))
                attempt("rays", together.complete_rays, lacks_point)
                attempt("vertices", alone.move_to_vertices, lacks_vertex)
            attempt("alone", alone.solve, ~settled)
