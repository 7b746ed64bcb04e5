"""Scenarios with their shared work done, ready to be solved here or on another machine."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gpulp.arrays import Ints
from gpulp.batch.plan import Plan
from gpulp.batch.stacks import Scenarios
from gpulp.batch.survey import SOUND, Survey
from gpulp.budget import Budget
from gpulp.options import Options


@dataclass(frozen=True, eq=False)
class Job:
    scenarios: Scenarios
    survey: Survey
    options: Options
    whole_count: int
    """The members of the batch that this is part of. Every part chooses its device by it."""
    plan: Plan | None
    """None where no interior method is to run."""

    @classmethod
    def of(cls, scenarios: Scenarios, options: Options, budget: Budget) -> Job:
        survey = Survey.of(scenarios, budget)
        is_interior = options.method != "active-set" and options.start is None
        needs_plan = is_interior and SOUND in survey.faults
        plan = Plan.of(scenarios, survey, options, budget) if needs_plan else None
        return cls(scenarios, survey, options, scenarios.count, plan)

    def part(self, members: Ints) -> Job:
        scenarios, survey = self.scenarios.part(members), self.survey.part(members)
        return replace(self, scenarios=scenarios, survey=survey)
