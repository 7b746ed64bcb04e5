import pytest
from support.small_models import ANY_OPTIMAL, INFEASIBLE, OPTIMAL, UNBOUNDED, close_to, finite

import gpulp

pulp = pytest.importorskip("pulp")
GPULP = gpulp.interop.pulp.GPULP


def built(problem):
    model = pulp.LpProblem("model", pulp.LpMaximize if problem.maximize else pulp.LpMinimize)
    bounds = enumerate(zip(problem.col_lower, problem.col_upper, strict=True))
    x = [model.add_variable(f"x{j}", finite(low), finite(high)) for j, (low, high) in bounds]
    model += pulp.lpDot(problem.c.tolist(), x) + problem.offset
    for row, low, high in zip(
        problem.A.toarray(), problem.row_lower, problem.row_upper, strict=True
    ):
        activity = pulp.lpDot(row.tolist(), x)
        if low == high:
            model += activity == low
            continue
        if finite(low) is not None:
            model += activity >= low
        if finite(high) is not None:
            model += activity <= high
    return model


def numbers(model):
    columns = [n for v in model.variables() for n in (v.varValue, v.dj)]
    rows = [n for c in model.constraints() for n in (c.pi, c.slack)]
    return [pulp.value(model.objective), *columns, *rows]


@pytest.mark.parametrize("problem", [*OPTIMAL, INFEASIBLE, UNBOUNDED])
def test_values_duals_and_status_agree_with_highs(problem):
    ours, theirs = built(problem), built(problem)
    assert ours.solve(GPULP()) == theirs.solve(pulp.HiGHS(msg=False, presolve="off"))
    assert (ours.status, ours.sol_status) == (theirs.status, theirs.sol_status)
    if ours.status == pulp.LpStatusOptimal:
        assert numbers(ours) == close_to(numbers(theirs))
        assert ours.solverModel.objective == close_to(pulp.value(theirs.objective))


def test_a_model_without_an_objective_or_without_rows():
    model = pulp.LpProblem()
    x = model.add_variable("x", 2, 5)
    model += x >= 5, "floor"
    assert (model.solve(GPULP()), x.value()) == (pulp.LpStatusOptimal, 5)
    assert model.solverModel.by_name("row_activity") == {"floor": 5}
    model = pulp.LpProblem()
    model += (x := model.add_variable("x", 2, 5))
    assert (model.solve(GPULP()), x.value(), x.dj) == (pulp.LpStatusOptimal, 2, 1)


@pytest.mark.parametrize("solver", [GPULP(timeLimit=0), GPULP(iteration_limit=1).copy()])
def test_a_limit_is_not_called_optimal(solver):
    assert built(ANY_OPTIMAL).solve(solver) == pulp.LpStatusNotSolved


def test_options(capsys):
    built(ANY_OPTIMAL).solve(GPULP())
    assert capsys.readouterr() == ("", "")
    built(ANY_OPTIMAL).solve(GPULP(msg=True, method="self-dual"))
    assert "self-dual" in capsys.readouterr().err
    with pytest.raises(gpulp.OptionError, match="gapRel"):
        GPULP(gapRel=0.1)


def test_integers_and_ordered_sets_are_refused_unless_relaxed():
    model = pulp.LpProblem(sense=pulp.LpMaximize)
    model += (n := model.add_variable("n", 0, 2.5, pulp.LpInteger))
    with pytest.raises(gpulp.ModelError, match=r"'n' is not continuous.*mip=False"):
        model.solve(GPULP())
    assert (model.solve(GPULP(mip=False)), n.value()) == (pulp.LpStatusOptimal, 2.5)
    n.cat, model.sos1["set"] = pulp.LpContinuous, {n: 1}
    with pytest.raises(gpulp.ModelError, match="special ordered set"):
        model.solve(GPULP())
