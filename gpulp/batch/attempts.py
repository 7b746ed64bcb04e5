"""The attempts that a member goes through until it has a verdict.

All members start in lanes, after presolve. Those left without a verdict go on together, without
presolve, and the last few are solved alone by the pipeline.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpulp import pipeline
from gpulp.arrays import Ints
from gpulp.backends.protocol import Backend
from gpulp.batch.collector import Collector
from gpulp.batch.dispatch import Dispatcher, SolveTile
from gpulp.batch.plan import Plan
from gpulp.batch.stacks import Scenarios
from gpulp.batch.survey import FAULTS, SOUND, Survey
from gpulp.batch.threads import SharedBudget, drain
from gpulp.batch.tile import Tile, complete_rays, padded
from gpulp.interior import correctors
from gpulp.interior.loop import Settings
from gpulp.interior.replay import ReplayedSolve
from gpulp.options import Options
from gpulp.progress import Iteration, Observer

BLOCK = 2**16
"""Members that go through all attempts together. It bounds the memory for lists of them."""


@dataclass(frozen=True, eq=False)
class Job:
    """Scenarios with their shared work done. It can be sent to another machine."""

    scenarios: Scenarios
    survey: Survey
    options: Options
    whole_count: int
    """The members of the batch that this is part of. Every part chooses its device by it."""
    plan: Plan | None
    """None where the options ask for what only the active-set method gives."""

    @classmethod
    def of(cls, scenarios: Scenarios, options: Options, budget: SharedBudget) -> Job:
        survey = Survey.of(scenarios, budget)
        alone = options.method == "active-set" or options.vertex or options.start is not None
        if alone or SOUND not in survey.faults:
            return cls(scenarios, survey, options, scenarios.count, None)
        with np.errstate(all="ignore"):
            plan = Plan.of(scenarios, survey, options, budget)
        return cls(scenarios, survey, options, scenarios.count, plan)

    def part(self, members: Ints) -> Job:
        return replace(
            self, scenarios=self.scenarios.part(members), survey=self.survey.part(members)
        )


class Attempts:
    def __init__(
        self, job: Job, collector: Collector, budget: SharedBudget, stats: dict[str, Any]
    ) -> None:
        self._job, self._options, self._collector = job, job.options, collector
        self._budget = budget
        self._dispatcher = Dispatcher(job.options, job.whole_count, budget, stats)
        self._members: dict[str, int] = stats["attempts"]
        self._recording: ReplayedSolve | None = None
        self._lock = threading.Lock()

    def run(self) -> None:
        """Settle every member, unless the budget raises."""
        count = self._job.scenarios.count
        with closing(self._dispatcher):
            for first in range(0, count, BLOCK):
                self._settle(np.arange(first, min(first + BLOCK, count)))

    def _settle(self, members: Ints) -> None:
        collector, faults = self._collector, self._job.survey.faults[members]
        for fault, verdict in enumerate(FAULTS):
            if fault in faults:
                collector.settle(members[faults == fault], *verdict)
        if self._job.plan is not None and SOUND in faults:
            self._together(members[faults == SOUND], self._job.plan)
        self._alone(members[~collector.settled[members]])

    def _together(self, members: Ints, plan: Plan) -> None:
        collector, method = self._collector, self._options.method
        first, second = ("primal-dual", "self-dual") if method == "auto" else (method, method)
        self._in_lanes("first", members, plan, first)
        members = members[~collector.settled[members]]
        if (undecided := members[~collector.lacks_point[members]]).size:
            self._in_lanes("second", undecided, self._plan_without_presolve, second)
        if (with_ray := members[collector.lacks_point[members]]).size:
            self._in_lanes("feasibility", with_ray, self._plan_without_presolve, second)

    @cached_property
    def _plan_without_presolve(self) -> Plan:
        job = self._job
        if job.plan is not None and job.plan.presolve.is_idle:
            return job.plan
        with np.errstate(all="ignore"):
            options = replace(job.options, presolve="off")
            return Plan.of(job.scenarios, job.survey, options, self._budget)

    def _in_lanes(self, attempt: str, members: Ints, plan: Plan, method: str) -> None:
        self._announce(attempt, members)
        groups = [members]
        if self._options.iteration_limit is not None:
            # A tile has one limit, so its members must have used as many iterations as one another.
            used = self._collector.iterations[members]
            groups = [members[used == count] for count in np.unique(used)]
        for group in groups:
            self._dispatcher.run(
                group, plan, self._tile_solver(attempt, method), attempt != "first"
            )

    def _tile_solver(self, attempt: str, method: str) -> SolveTile:
        options = self._options

        @np.errstate(all="ignore")
        def solve(members: Ints, group: int, plan: Plan, backend: Backend) -> None:
            most = correctors.affordable(plan.system, options.correctors)
            limit = self._iterations_left(members[0])
            settings = Settings(method, options.tolerance, most, limit, self._budget)
            model = self._job.scenarios.in_lanes(padded(members, group))
            if attempt == "feasibility":
                found = complete_rays(plan, model, backend, settings)
            elif attempt == "first" and method == "primal-dual" and _can_replay(backend, group):
                found = Tile(plan, model, options.tolerance).replay(self._recorded(plan, settings))
            else:
                patient = attempt == "second" or plan.group == 1
                found = Tile(plan, model, options.tolerance).solve(backend, settings, patient)
            self._collector.add_lanes(members, found, method, backend.device)

        return solve

    def _recorded(self, plan: Plan, settings: Settings) -> ReplayedSolve:
        with self._lock:
            if self._recording is None:
                self._recording = ReplayedSolve(plan.form, plan.system, plan.own_values, settings)
            return self._recording

    def _alone(self, members: Ints) -> None:
        if not members.size:
            return
        self._announce("alone", members)
        budget = self._budget
        options = replace(
            self._options, verbose=False, threads=budget.divided(len(members)).threads
        )

        def work(own: Iterator[int]) -> None:
            for member in own:
                left = self._iterations_left(member)
                limited = replace(options, time_limit=budget.seconds_left(), iteration_limit=left)
                result = pipeline.run(self._job.scenarios.member(member), limited, _Stopper(budget))
                self._collector.add_one(member, result)

        threads = 1 if options.device.startswith("cuda") else min(budget.threads, len(members))
        drain(members.tolist(), work, threads, budget)

    def _iterations_left(self, member: int) -> int | None:
        limit = self._options.iteration_limit
        return None if limit is None else max(limit - int(self._collector.iterations[member]), 0)

    def _announce(self, attempt: str, members: Ints) -> None:
        self._members[attempt] = self._members.get(attempt, 0) + len(members)
        if self._options.verbose:
            seconds = self._budget.elapsed()
            print(f"{seconds:8.2f} s  {len(members):7} members: {attempt}", file=sys.stderr)


def _can_replay(backend: Backend, group: int) -> bool:
    return backend.device == "cpu" and group > 1


class _Stopper(Observer):
    """Passes Ctrl-C on to a solve in another thread."""

    def __init__(self, budget: SharedBudget) -> None:
        self._stopped = budget.stopped

    def iteration(self, iteration: Iteration) -> bool:
        return self._stopped.is_set()
