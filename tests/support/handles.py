"""Handles for the tests of gpulp.nag, and a probe on the factorisation under them."""

import io
import runpy

import numpy as np

from gpulp import Problem
from gpulp.backends.cpu.backend import CpuBackend
from gpulp.nag import Handle
from support.shared import ROOT

EXAMPLE = runpy.run_path(str(ROOT / "examples" / "nag_example.py"))


def with_options(handle, options):
    for option in ("Print File = -1", "Device = CPU", *options):
        handle.opt_set(option)
    return handle


def example(*options):
    return with_options(EXAMPLE["example_handle"](), options)


def handle_of(problem, *options):
    handle, A = Handle(len(problem.c)), problem.A.tocoo()
    handle.set_linobj(problem.c)
    handle.set_simplebounds(problem.col_lower, problem.col_upper)
    handle.set_linconstr(problem.row_lower, problem.row_upper, A.row + 1, A.col + 1, A.data)
    return with_options(handle, options)


def textbook(*options, rows=12, columns=30, spread=0):
    """Ax = b and x >= 0, solved just as it is given. Returns the Problem and its handle."""
    random = np.random.default_rng(5)
    A = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.4)
    A *= np.logspace(0, spread, columns)
    b = A @ random.exponential(3, columns) ** 2
    c = A.T @ random.normal(size=rows) + random.uniform(0.01, 1, columns)
    problem = Problem(c / np.abs(c).mean(), A, b, b)
    return problem, handle_of(problem, "LP Presolve = No", "LPIPM Scaling = None", *options)


def trace(handle):
    """The answer, and the rinfo and stats of every iteration, a row for each."""
    seen = []
    handle.opt_set("LPIPM Monitor Frequency = 1")
    answer = handle.solve_lp_ipm(lambda _, rinfo, stats: seen.append((rinfo, stats)))
    return answer, *np.swapaxes(seen, 0, 1)


def printed(handle):
    stream = io.StringIO()
    handle.opt_set("Print File", stream)
    handle.solve_lp_ipm()
    return stream.getvalue()


class Probe:
    """Watches every factorisation from outside, and can spoil the normal equations' solves."""

    def __init__(self, monkeypatch, error=0.0):
        self.shifts, self.solves, self.error = [], 0, error
        self.start_solves = 0
        """Those with the first factorisation, which finds the starting point."""
        real = CpuBackend.factor

        def factor(backend, system, *arguments):
            return _Probed(real(backend, system, *arguments), self, system)

        monkeypatch.setattr(CpuBackend, "factor", factor)


class _Probed:
    def __init__(self, factor, probe, system):
        self._factor, self._probe, self._is_normal = factor, probe, not system.kept.size

    def __getattr__(self, name):
        return getattr(self._factor, name)

    def refactor(self, weights, shift):
        self._probe.shifts.append(shift[0])
        self._factor.refactor(weights, shift)

    def solve(self, rhs):
        self._probe.solves += 1
        self._probe.start_solves += len(self._probe.shifts) == 1
        self._factor.solve(rhs)
        rhs *= 1 + self._probe.error * self._is_normal
