"""What is done for one member at a time: the whole pipeline, and the move to a vertex."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpulp import pipeline
from gpulp.arrays import Ints
from gpulp.batch.collector import Collector
from gpulp.batch.job import Job
from gpulp.batch.threads import SharedBudget, drain
from gpulp.context import Context
from gpulp.methods.active import to_vertex
from gpulp.model import Answer, Model
from gpulp.options import Options
from gpulp.progress import Iteration, Observer
from gpulp.reply import as_result
from gpulp.result import Result, Status
from gpulp.route import Original, Route

WORTH_THREADS = 10_000
"""With fewer nonzeros a solve is mostly Python, and threads would only queue for the GIL."""


class Alone(Observer):
    """As an observer, it passes Ctrl-C on to the solves in its threads."""

    def __init__(self, job: Job, collector: Collector, budget: SharedBudget) -> None:
        self._job, self._collector, self._budget = job, collector, budget

    def solve(self, members: Ints) -> None:
        self._each(members, self._solve)

    def move_to_vertices(self, members: Ints) -> None:
        """From the optima that these members have."""
        self._each(members, self._move_to_vertex)

    def iteration(self, iteration: Iteration) -> bool:
        return self._budget.stopped.is_set()

    def _each(self, members: Ints, solve: Callable[[int, Options], Result]) -> None:
        job, collector, budget = self._job, self._collector, self._budget
        threads = min(budget.threads, len(members))
        if job.scenarios.problem.A.nnz < WORTH_THREADS or job.options.device.startswith("cuda"):
            threads = 1
        options = replace(job.options, threads=budget.divided(threads).threads)

        def work(own: Iterator[int]) -> None:
            for member in own:
                left = collector.iterations_left(member, options.iteration_limit)
                limited = replace(options, time_limit=budget.seconds_left(), iteration_limit=left)
                collector.add_one(member, solve(member, limited))

        drain(members.tolist(), work, threads, budget)

    def _solve(self, member: int, options: Options) -> Result:
        return pipeline.run(self._job.scenarios.member(member), options, self)

    @np.errstate(all="ignore")
    def _move_to_vertex(self, member: int, options: Options) -> Result:
        problem, known = self._job.scenarios.member(member), self._collector.known(member)
        context = Context(options, self, -1.0 if problem.maximize else 1.0)
        context.device = known["device"]
        original = Original(Model.of(problem), context)
        optimum = Answer(Status.OPTIMAL, known["x"], context.sense * known["row_duals"])
        finding = original.judge(optimum, known["method"])
        finding = to_vertex(Route(original, "off", context), context, finding, None)
        return as_result(problem, finding, context)
