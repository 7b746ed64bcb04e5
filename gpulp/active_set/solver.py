"""The phases of the active-set method, and what to do when one of them falls short."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpulp._native.active_set import Descent, Outcome, Restoration
from gpulp.active_set import crossover, starts, tuning
from gpulp.active_set.proofs import Proofs
from gpulp.active_set.workspace import Stop, Workspace
from gpulp.arrays import Floats
from gpulp.budget import OutOfTime
from gpulp.model import Answer
from gpulp.result import Basis, Status


class Start(NamedTuple):
    """Give `y` only if it is nearly optimal. A basis makes it needless."""

    x: Floats | None = None
    y: Floats | None = None
    basis: Basis | None = None


class Solver:
    """A second `solve` goes on from where the first ended."""

    def __init__(self, work: Workspace, start: Start, vertex: bool) -> None:
        self._work, self._set, self._settings = work, work.set, work.settings
        self._start: Start | None = start
        self._vertex = vertex
        self._near = start.y is not None or start.basis is not None
        """Whether the KKT conditions nearly hold, so that they are worth keeping."""
        self._settings.rounding, self._settings.tiny = tuning.ROUNDING, tuning.TINY
        self._settings.closeness, self._settings.patience = tuning.CLOSENESS, tuning.PATIENCE

    def solve(self, tolerance: float) -> Answer:
        work, before = self._work, self._set.steps
        self._proofs = Proofs(work, tolerance)
        self._allowance = self._optimality = min(
            max(tuning.TOLERANCE_SHARE * tolerance, tuning.TIGHTEST), tuning.LOOSEST
        )
        ray = None
        try:
            self._begin()
            status = self._rounds()
            work.report()
        except Stop as stop:
            status, ray = stop.status, stop.ray
        except (OutOfTime, KeyboardInterrupt) as stop:
            status = Status.TIME_LIMIT if isinstance(stop, OutOfTime) else Status.INTERRUPTED
            # The factors may be half made.
            return Answer(status, work.x, np.zeros(work.rows), iterations=self._set.steps - before)
        return Answer(
            status,
            work.x,
            np.zeros(work.rows) if ray is not None else self._set.multipliers(work.cost),
            dual_ray=ray if status is Status.INFEASIBLE else None,
            primal_ray=ray if status is Status.UNBOUNDED else None,
            basis=work.basis() if status is Status.OPTIMAL else None,
            iterations=self._set.steps - before,
        )

    def _begin(self) -> None:
        work, start, self._start = self._work, self._start, None
        self._hold_to(coarse=False)
        if start is None:
            return
        if start.x is not None and start.basis is not None:
            starts.from_basis(work, start.x, start.basis)
        elif start.x is not None and start.y is not None:
            crossover.from_optimum(work, start.x, start.y)
            crossover.use_up_freedom(work)
        else:
            starts.from_point(work, start.x)

    def _rounds(self) -> Status:
        """Each round starts from values computed afresh, on the model's own bounds."""
        work, kernel = self._work, self._set
        pushed = False
        for _ in range(tuning.MOST_ROUNDS):
            self._hold_to(coarse=False)
            kernel.settle()
            if not np.isfinite(work.values).all():
                break
            stationary = kernel.price(work.cost) <= self._optimality
            if (kernel.violated() or not stationary) and self._improve(stationary):
                self._near = True
            elif self._vertex and work.inactive().any() and not (pushed and work.basis()):
                crossover.use_up_freedom(work)
                pushed = True
            else:
                kernel.price(work.cost)
                return Status.OPTIMAL
        return Status.STALLED

    def _hold_to(self, coarse: bool) -> None:
        settings, least = self._settings, tuning.COARSE if coarse else 0.0
        settings.allowance = max(self._allowance, least)
        settings.feasibility = settings.allowance / 2
        settings.optimality = max(self._optimality, least)
        settings.widening = tuning.WIDENING if coarse else 0.0
        settings.components = tuning.COMPONENTS if coarse else 1

    def _improve(self, stationary: bool) -> bool:
        """Get feasible, then descend. Returns False if there turns out to be nothing to do."""
        work, kernel, before = self._work, self._set, self._set.steps
        coarse = not self._near
        if coarse:
            self._hold_to(coarse)
            kernel.settle()
        violated = kernel.violated() > 0
        if violated and not (self._near and self._restore()):
            descent = Descent(kernel, np.zeros(len(work.cost)), True)
            self._descend(descent, np.zeros(len(work.cost)), seeking=True)
            if kernel.violated():
                self._conclude_infeasible(coarse)
                return True
            descent.begin(work.cost, False)
        else:
            descent = Descent(kernel, work.cost, False)
        if self._descend(descent, work.cost, seeking=False) is Outcome.RAY:
            self._proofs.try_unbounded(descent)
            self._settings.tiny *= 1e-3
            return True
        return coarse or violated or kernel.steps > before

    def _descend(self, descent: Descent, cost: Floats, seeking: bool) -> Outcome:
        while (outcome := self._work.advance(descent)) is Outcome.STUCK:
            self._settings.widening = tuning.WIDENING
            descent.begin(cost, seeking)
        return outcome

    def _restore(self) -> bool:
        work, kernel = self._work, self._set
        restoration = Restoration(kernel, work.cost, tuning.MARGIN)
        outcome = work.advance(restoration, most=1000 + 5 * work.rows)
        if outcome is Outcome.RAY and kernel.primal_error() > tuning.NEGLIGIBLE:
            alone = np.zeros(len(work.cost))
            alone[restoration.culprit] = kernel.violations()[restoration.culprit]
            self._proofs.try_infeasible(alone)
        return outcome is Outcome.DONE

    def _conclude_infeasible(self, coarse: bool) -> None:
        """The violations can fall no further: prove it, or find out why that cannot be done."""
        kernel = self._set
        sides, error = kernel.violations(), kernel.primal_error()
        if error > tuning.NEGLIGIBLE:
            self._proofs.try_infeasible(sides)
        if coarse:
            return
        if error > tuning.NEGLIGIBLE and self._optimality > tuning.TIGHTEST:
            self._optimality = max(self._optimality * 1e-2, tuning.TIGHTEST)
            self._settings.tiny *= 1e-1
        elif error < 1e-6:
            work = self._work
            excess = np.maximum(work.lower - work.values, work.values - work.upper).max()
            self._allowance = 2 * max(self._allowance, excess)
        else:
            raise Stop(Status.MAYBE_INFEASIBLE)
