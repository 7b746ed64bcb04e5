"""Rays, which are claimed only once they have passed as proofs on the scaled model."""

from __future__ import annotations

from functools import cached_property

from gpulp import rays
from gpulp._native.active_set import Descent
from gpulp.active_set import tuning
from gpulp.active_set.workspace import Stop, Workspace
from gpulp.arrays import Floats
from gpulp.result import Status
from gpulp.verify import Verifier


class Proofs:
    """Each attempt ends the solve if it succeeds."""

    def __init__(self, work: Workspace, tolerance: float, wanted: bool) -> None:
        self._work, self._tolerance, self._wanted = work, tolerance, wanted

    def try_infeasible(self, violations: Floats) -> None:
        """The multipliers of a sum of violations that cannot fall are a Farkas proof."""
        kernel = self._work.set
        if not self._wanted or kernel.primal_error(violations) <= tuning.NEGLIGIBLE:
            return
        ray, found = rays.dual_ray(self._verifier, kernel.multipliers(violations)[:, None])
        if found[0]:
            raise Stop(Status.INFEASIBLE, ray[:, 0])

    def try_unbounded(self, descent: Descent) -> None:
        if not self._wanted:
            return
        direction = self._work.set.ray(descent)[: self._work.columns]
        ray, found = rays.primal_ray(self._verifier, direction[:, None])
        if found[0]:
            raise Stop(Status.UNBOUNDED, ray[:, 0])

    @cached_property
    def _verifier(self) -> Verifier:
        return Verifier(self._work.model.in_one_lane(), self._tolerance)
