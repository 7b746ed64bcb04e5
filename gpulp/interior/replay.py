"""The primal-dual method for many lanes on the CPU: recorded once, then replayed.

It seeks optima only. A lane that finds none is left to `InteriorSolve`, which also seeks rays.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpulp.arrays import Floats
from gpulp.backends.cpu.recorder import Recorder
from gpulp.backends.cpu.symbols import LANES
from gpulp.interior import tuning
from gpulp.interior.headway import Headway
from gpulp.interior.loop import Settings
from gpulp.interior.point import InteriorPoint
from gpulp.interior.primal_dual import PrimalDual
from gpulp.interior.standard_form import StandardData, StandardForm
from gpulp.interior.termination import CODES, Outcome
from gpulp.model import LaneModel
from gpulp.newton.system import newton_system
from gpulp.result import Status
from gpulp.sparse.system import SymmetricSystem


class _Loop:
    """What runs in each group of lanes."""

    def __init__(self, method: PrimalDual, settings: Settings) -> None:
        self.method, self.headway, self._settings = method, Headway(method), settings
        self.running, self.iterations = np.ones(LANES, dtype=bool), np.zeros(LANES)
        self._review()

    def iterate(self) -> None:
        self.method.find_direction(self.running, self._settings.correctors)
        self.method.step(self.running)
        self.iterations = self.iterations + self.running
        self._review()

    def parts(self) -> tuple[object, ...]:
        return self, self.method, self.method.measures, self.headway

    def _review(self) -> None:
        method, limit = self.method, self._settings.iteration_limit
        self.headway.note(method, self.iterations)
        stalled, diverged = self.headway.hopeless(method, self.iterations)
        most = tuning.MOST_ITERATIONS if limit is None else min(limit, tuning.MOST_ITERATIONS)
        ended = method.converged() | stalled | diverged | (self.iterations >= most)
        self.running = self.running & ~ended


class ReplayedSolve:
    """Threads may share one."""

    def __init__(
        self, form: StandardForm, system: SymmetricSystem, own_values: bool, settings: Settings
    ) -> None:
        self._form, self._settings = form, settings
        # Symbols stand in for arrays, which types cannot say.
        recorder: Any = Recorder()
        self._recorder, (rows, columns), new = recorder, system.A.shape, recorder.tape.new
        values = new(system.A.nnz) if own_values else None
        self._data, self._unit = StandardData(new(3, columns), new(rows), new(), values), new()
        newton = newton_system(recorder, system, LANES, values)
        point = InteriorPoint(newton, self._data, form.boxed)
        loop = _Loop(PrimalDual(point, self._data, self._unit, settings.tolerance), settings)
        with recorder.loop(loop, loop.parts):
            loop.iterate()
        self._outputs = *loop.headway.best, loop.headway.best_error, loop.iterations

    def run(self, model: LaneModel, objective_unit: Floats) -> Outcome:
        """As `InteriorSolve` with a judge who believes every optimum."""
        data, limit = self._form.data(model), self._settings.iteration_limit
        given = zip(vars(self._data).values(), vars(data).values(), strict=True)
        inputs = [(self._unit, np.minimum(objective_unit, 1.0))]
        inputs += [(symbol, values) for symbol, values in given if values is not None]
        x, y, error, iterations = self._recorder.replay(
            inputs, self._outputs, self._settings.budget
        )
        codes = np.full(model.lanes, CODES[Status.STALLED], dtype=np.int8)
        codes[error <= tuning.NEARLY_OPTIMAL] = CODES[Status.OPTIMAL]
        cut_short = (iterations == limit) & ~(error <= self._settings.tolerance)
        codes[cut_short] = CODES[Status.ITERATION_LIMIT]
        return Outcome(codes, self._form.model_columns(x), y, iterations.astype(np.int64))
