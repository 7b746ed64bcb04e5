import itertools
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support.planted import planted
from support.scenarios import assert_same_bits, feasible_scenarios

import gpulp
from gpulp import Problem, solve_batch, solve_many
from gpulp.batch import many


class Fatal:
    """Ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (9,)


def problems(count):
    return zip(*(planted(seed, 5, 7) for seed in range(count)), strict=True)


def test_a_bad_file_or_a_dead_worker_costs_one_model(tmp_path):
    given, objectives = problems(4)
    gpulp.write(given[3], tmp_path / "good.mps")
    (tmp_path / "bad.mps").write_text("nonsense")
    sources = [
        given[0],
        tmp_path / "bad.mps",
        given[1],
        Fatal(),
        5,
        given[2],
        tmp_path / "good.mps",
    ]
    results = list(solve_many(sources, threads=1))
    assert [results[k].objective for k in (0, 2, 5, 6)] == pytest.approx(objectives, abs=1e-6)
    assert [results[k].status for k in (1, 3, 4)] == ["error"] * 3
    assert "bad.mps" in results[1].message
    assert "code 9" in results[3].message
    assert "must be a gpulp.Problem" in results[4].message


def test_an_endless_supply_is_read_only_a_little_ahead_and_answered_in_order():
    taken = itertools.count()
    endless = (Problem([1.0], col_lower=next(taken)) for _ in itertools.count())
    with ThreadPoolExecutor(2) as executor:
        results = solve_many(endless, executor)
        assert [next(results).objective for _ in range(30)] == pytest.approx(range(30))
        results.close()
    assert next(taken) <= 30 + 16


def test_a_supply_that_fails_loses_none_of_its_earlier_results():
    def supply():
        yield from next(problems(3))
        raise KeyError("the caller's own")

    with ThreadPoolExecutor(2) as executor:
        results = solve_many(supply(), executor)
        assert [next(results).status for _ in range(3)] == ["optimal"] * 3
        with pytest.raises(KeyError):
            next(results)


def test_a_broken_process_pool_costs_one_model():
    given, objectives = problems(3)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        results = list(solve_many([given[0], Fatal(), *given[1:]], executor))
    assert results.pop(1).status == "error"
    assert [result.objective for result in results] == pytest.approx(objectives, abs=1e-6)


def test_bad_arguments_are_refused_at_the_call():
    with pytest.raises(gpulp.ModelError, match="iterable"):
        solve_many("model.mps")
    with pytest.raises(gpulp.OptionError, match="method"):
        solve_many([], method="simplex")


def test_each_gpu_has_a_worker_and_the_other_workers_see_none(monkeypatch):
    monkeypatch.setattr(many, "visible_gpus", lambda: ["cuda:0", "cuda:1"])
    monkeypatch.setenv(many.VISIBLE_GPUS, "5,3")

    def seen(device):
        return [each.get(many.VISIBLE_GPUS) for each in many.worker_environments(device, 3)]

    assert seen("auto") == ["5", "3", ""]
    assert seen("cuda") == ["5", "3"]
    assert seen("cuda:1") == [None]
    assert seen("cpu") == [None] * 3


def test_parts_on_an_executor_have_the_bits_of_the_whole():
    problem, stacks = feasible_scenarios(21)
    stacks["c"][4, 0] = float("nan")
    stacks["row_lower"][9] += 1e3
    stacks["row_upper"][9] += 1e3
    with ThreadPoolExecutor(1) as executor:
        in_parts = solve_batch(problem, **stacks, executor=executor)
    whole = solve_batch(problem, **stacks)
    assert_same_bits(whole, in_parts)
    assert (in_parts[9].dual_ray == whole[9].dual_ray).all()
    assert in_parts.stats["attempts"] == whole.stats["attempts"]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    import dask
    from support.command import command

    given, objectives = problems(12)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        # On a busy machine, the cluster would give the worker up before it is back.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        (victim,) = client.run(os.getpid).values()

        def supply():
            yield from given[:6]
            os.kill(victim, signal.SIGKILL)
            yield from given[6:]

        found = [result.objective for result in solve_many(supply(), client)]
        assert found == pytest.approx(objectives, abs=1e-6)
        assert victim not in client.run(os.getpid).values()

        problem, stacks = feasible_scenarios(30)
        remote = solve_batch(problem, **stacks, executor=client)
        assert_same_bits(solve_batch(problem, **stacks), remote)

        gpulp.write(problem, model := tmp_path / "model.mps")
        where = "--scheduler", cluster.scheduler_address
        run = command("batch", model, "-o", tmp_path / "out.jsonl", "--json", *where)
        assert run.json()["counts"] == {"optimal": 1}
