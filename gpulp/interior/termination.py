"""Decides when each lane is done, and keeps what it ended with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpulp.arrays import Floats, Ints, Mask
from gpulp.backends.protocol import Array
from gpulp.interior import tuning
from gpulp.interior.primal_dual import PrimalDual
from gpulp.interior.self_dual import SelfDual
from gpulp.interior.standard_form import StandardForm
from gpulp.result import Status

STATUSES = tuple(Status)
CODES = {status: code for code, status in enumerate(STATUSES)}

Judge = Callable[[Status, Ints, Floats, Floats], Mask]
"""Given a claim, the lanes that make it, and their x and y: which of them have proved it.

For `infeasible` y, and for `unbounded` x, is a diverging iterate: see `gpulp.rays`.
"""


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each lane's end. `codes` index STATUSES. Without a verdict, x and y are the best iterate."""

    codes: NDArray[np.int8]
    x: Floats
    y: Floats
    iterations: Ints


class Termination:
    def __init__(
        self, form: StandardForm, method: PrimalDual, judge: Judge, any_feasible: bool = False
    ) -> None:
        point, lanes = method.point, method.point.lanes
        self._form, self._judge, self._any_feasible = form, judge, any_feasible
        self.outcome = Outcome(
            np.zeros(lanes, dtype=np.int8),
            np.zeros((form.width, lanes)),
            np.zeros(point.y.shape),
            np.zeros(lanes, dtype=np.int64),
        )
        self.iteration = 0
        self.running = np.ones(lanes, dtype=bool)
        self.any_running = True
        self._members = np.arange(lanes)
        self._best = point.x.copy(), point.y.copy()
        self._best_error = np.full(lanes, np.inf)
        self._least_mu = np.full(lanes, np.inf)
        self._progress = np.full(lanes, np.inf)
        self._progressed_at = np.zeros(lanes)

    def review(self, method: PrimalDual) -> None:
        """End the lanes that have a verdict, or are getting nowhere."""
        m, point = method.measures, method.point
        improved = 1.0 * (m.error < self._best_error)
        point.backend.fused("Keep", (self._best[0], point.x), (improved,))
        point.backend.fused("Keep", (self._best[1], point.y), (improved,))
        done = m.primal_error <= method.tolerance if self._any_feasible else method.converged()
        self._claim(method, Status.OPTIMAL, done, point.x, point.y)

        # Weak duality forbids this near any feasible point.
        crossed = m.dual_objective - m.primal_objective > 0.5 * np.abs(m.primal_objective)
        if np.count_nonzero(crossed):
            self._seek_rays(method, crossed)
        self._end_hopeless(method)

    def stop(self, method: PrimalDual, status: Status) -> None:
        """End every running lane with its best iterate."""
        self._end(method, self.running, status)

    def forgive(self) -> None:
        """Start the count of idle iterations again."""
        self._progress = np.full_like(self._progress, np.inf)

    def keep_lanes(self, method: PrimalDual, lanes: Ints) -> None:
        take = method.point.backend.take_lanes
        self._best = take(self._best[0], lanes), take(self._best[1], lanes)
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                setattr(self, name, values[lanes])

    def _seek_rays(self, method: PrimalDual, crossed: Mask) -> None:
        m, point, small = method.measures, method.point, tuning.RAY_RESIDUAL
        dual = (m.dual_objective > 0) & (m.largest_dual_activity <= small * np.sqrt(m.y_squares))
        self._claim(method, Status.INFEASIBLE, crossed & dual, point.x, point.y)
        primal = (m.primal_objective < 0) & (m.largest_activity <= small * np.sqrt(m.x_squares))
        self._claim(method, Status.UNBOUNDED, crossed & primal, point.x, point.y)

    def _end_hopeless(self, method: PrimalDual) -> None:
        m, progress = method.measures, method.progress()
        progressed = progress < tuning.PROGRESS * self._progress
        np.copyto(self._progress, progress, where=progressed)
        progressed |= m.error < tuning.PROGRESS * self._best_error
        self._best_error = np.fmin(self._best_error, m.error)
        np.copyto(self._progressed_at, self.iteration, where=progressed)
        self._least_mu = np.fmin(self._least_mu, m.mu)
        if progressed.all():
            return
        idle = self.iteration - self._progressed_at
        close = self._best_error <= tuning.CLOSE * method.tolerance
        patience = np.where(close, tuning.CLOSE_PATIENCE, tuning.PATIENCE)
        stalled = (idle >= patience) | np.isnan(m.error)
        if isinstance(method, SelfDual):
            diverged = stalled & (method.tau < tuning.VANISHED_TAU)
        else:
            crossed = m.dual_objective - m.primal_objective > 0.5 * m.objective_size
            diverged = crossed & (stalled | (m.mu > tuning.DIVERGENCE * self._least_mu))
        hopeless, nearly = stalled | diverged, self._best_error <= tuning.NEARLY_OPTIMAL
        if np.count_nonzero(hopeless & self.running):
            self._claim(method, Status.OPTIMAL, hopeless & nearly, *self._best)
            self._end(method, hopeless & nearly, Status.SUBOPTIMAL)
            self._end(method, diverged, Status.MAYBE_INFEASIBLE)
            self._end(method, stalled, Status.STALLED)

    def _claim(
        self, method: PrimalDual, status: Status, claiming: Mask, x: Array, y: Array
    ) -> None:
        lanes = (claiming & self.running).nonzero()[0]
        if lanes.size:
            x, y = self.fetch(method, lanes, x, y)
            proven = self._judge(status, self._members[lanes], x, y)
            self._record(lanes[proven], status, x[:, proven], y[:, proven])

    def _end(self, method: PrimalDual, ending: Mask, status: Status) -> None:
        lanes = (ending & self.running).nonzero()[0]
        if lanes.size:
            self._record(lanes, status, *self.fetch(method, lanes, *self._best))

    def fetch(self, method: PrimalDual, lanes: Ints, x: Array, y: Array) -> tuple[Floats, Floats]:
        """These lanes of an iterate, on the host and without the slack columns."""
        backend = method.point.backend
        both = backend.to_host(backend.take_lanes(x, lanes), backend.take_lanes(y, lanes))
        return self._form.model_columns(both), both[x.shape[0] :]

    def _record(self, lanes: Ints, status: Status, x: Floats, y: Floats) -> None:
        members, outcome = self._members[lanes], self.outcome
        outcome.codes[members], outcome.iterations[members] = CODES[status], self.iteration
        outcome.x[:, members], outcome.y[:, members] = x, y
        self.running[lanes] = False
        self.any_running = bool(np.count_nonzero(self.running))
