"""A replay must do what the interior point code does when it is run directly."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.planted import planted

from gpulp.backends.cpu.backend import CpuBackend
from gpulp.backends.cpu.recorder import Recorder
from gpulp.backends.cpu.symbols import NotRecordable
from gpulp.batch.job import Job
from gpulp.batch.stacks import Scenarios
from gpulp.batch.tile import Tile
from gpulp.budget import Budget
from gpulp.interior.loop import Settings
from gpulp.interior.replay import ReplayedSolve
from gpulp.interior.termination import CODES
from gpulp.options import Options
from gpulp.result import Status


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(["normal", "augmented"]), st.booleans())
def test_a_replay_takes_the_steps_of_a_direct_run(seed, formulation, own_values):
    problem, _ = planted(seed, 9, 14, col_kinds=("boxed", "lower", "fixed"))
    random = np.random.default_rng(seed)
    stacks = {"c": problem.c + random.random((16, 14))}
    if own_values:
        stacks["A_data"] = problem.A.data * random.uniform(0.999, 1.001, (16, problem.A.nnz))
    scenarios = Scenarios.of(problem, stacks)
    plan = Job.of(scenarios, Options(formulation=formulation), Budget()).plan
    steps = Settings("primal-dual", 1e-8, 2, 3, Budget())
    tile = Tile(plan, scenarios.in_lanes(np.arange(16)), 1e-8)
    with np.errstate(all="ignore"):
        direct = tile.solve(CpuBackend(Budget()), steps, patient=False)
        replayed = tile.replay(ReplayedSolve(plan.form, plan.system, own_values, steps))
    # Only a direct run seeks rays, and ends at one.
    same = ~np.isin(direct.codes, (CODES[Status.INFEASIBLE], CODES[Status.UNBOUNDED]))
    assume(same.any())
    np.testing.assert_array_equal(replayed.iterations[same], direct.iterations[same])
    for found, wanted in ((replayed.point.x, direct.point.x), (replayed.point.y, direct.point.y)):
        np.testing.assert_allclose(found[:, same], wanted[:, same], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: (a + 1) * b - a / b,
        lambda a, b: np.sqrt(abs(-a)) ** 2,
        lambda a, b: np.array((np.maximum(a, b), np.minimum(a, b)), like=a),
        lambda a, b: np.array((np.fmax(a, b), np.fmin(a, b)), like=a),
        lambda a, b: np.where((a < b) | ~(a >= 0) & (b <= 1), a, 2.0),
        lambda a, b: np.isnan(a) + 8.0 * np.isfinite(b) + 2.0 * (a == b) + 4.0 * (a > b[0]),
        lambda a, b: np.clip(a, -1.0, b),
        lambda a, b: a.max(axis=0) + b[1:].min(axis=0) + b.sum(axis=0),
        lambda a, b: np.fmax(a, -9.0).reshape(2, -1, 8).argmax(axis=1),
    ],
)
def test_recorded_arithmetic_is_numpys(function):
    numbers = np.random.default_rng(0).choice([-2, 0, 0.5, 1, 4, np.inf, np.nan], (2, 6, 8))
    recorder = Recorder()
    a, b = recorder.tape.new(6), recorder.tape.new(6)
    output = function(a, b).copy()
    (found,) = recorder.replay(list(zip((a, b), numbers, strict=True)), [output], Budget())
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, function(*numbers), rtol=1e-15)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (bool, "a look at a value"),
        (float, "a look at a value"),
        (np.asarray, "like="),
        (np.median, "np.median"),
        (np.log, "np.log"),
        (np.add.reduce, "np.add.reduce"),
        (lambda a: a.all(), "ndarray.all"),
        (lambda a: a**0.3, "a power"),
        (lambda a: a[0], "across lanes"),
        (lambda a: a + np.arange(8), "differs by lane"),
        (lambda a: np.ones(8).__iadd__(a), "in place"),
    ],
)
def test_a_recording_names_what_it_could_not_replay(call, words):
    with pytest.raises(NotRecordable, match=words):
        call(Recorder().tape.new())
