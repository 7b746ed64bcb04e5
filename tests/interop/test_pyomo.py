import pytest
from support.small_models import ANY_OPTIMAL, INFEASIBLE, OPTIMAL, UNBOUNDED, close_to, finite

import gpulp

pyo = pytest.importorskip("pyomo.environ")

from pyomo.contrib.solver.common import factory, util  # noqa: E402

import gpulp.interop.pyomo  # noqa: E402


def built(problem):
    model, A = pyo.ConcreteModel(), problem.A.toarray()
    model.x = pyo.Var(
        range(A.shape[1]),
        bounds=lambda _, j: (finite(problem.col_lower[j]), finite(problem.col_upper[j])),
    )

    def dot(row):
        return sum(a * x for a, x in zip(row.tolist(), model.x.values(), strict=True))

    sense = pyo.maximize if problem.maximize else pyo.minimize
    model.cost = pyo.Objective(expr=dot(problem.c) + problem.offset, sense=sense)
    model.rows = pyo.ConstraintList()
    for row, low, high in zip(A, problem.row_lower, problem.row_upper, strict=True):
        model.rows.add((finite(low + 1), dot(row) + 1, finite(high + 1)))
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


def numbers(model):
    columns = [n for x in model.x.values() for n in (x.value, model.rc[x])]
    return [model.cost(), *columns, *(model.dual[row] for row in model.rows.values())]


def solve(model, name="gpulp", **keywords):
    return pyo.SolverFactory(name).solve(model, **keywords)


@pytest.mark.parametrize("problem", OPTIMAL)
def test_values_and_suffixes_agree_with_highs(problem):
    ours, later, theirs = (built(problem) for _ in range(3))
    results, expected = solve(ours), solve(theirs, "highs")
    pyo.assert_optimal_termination(results)
    later.solutions.load_from(solve(later, load_solutions=False))
    assert numbers(ours) == numbers(later) == close_to(numbers(theirs))
    for bound in ("lower_bound", "upper_bound"):
        assert getattr(results.problem, bound) == close_to(getattr(expected.problem, bound))


@pytest.mark.parametrize("problem", [INFEASIBLE, UNBOUNDED])
def test_statuses_agree_with_highs(problem):
    keywords = {"load_solutions": False, "options": {"presolve": "off"}}
    ours, theirs = (solve(built(problem), name, **keywords).solver for name in ("gpulp", "highs"))
    assert ours.termination_condition == theirs.termination_condition
    assert ours.status == theirs.status


@pytest.mark.parametrize("name", ["gpulp", "highs"])
def test_a_missing_solution_raises_as_with_highs(name):
    with pytest.raises(util.NoFeasibleSolutionError):
        solve(built(INFEASIBLE), name)
    with pytest.raises(util.NoOptimalSolutionError):
        factory.SolverFactory(name).solve(built(UNBOUNDED))


def test_the_new_interface_loads_what_is_asked():
    model = built(ANY_OPTIMAL)
    results = factory.SolverFactory("gpulp").solve(model, load_solutions=False, threads=1)
    results.solution_loader.load_vars([model.x[1]])
    assert (model.x[0].value, model.x[1].value) == (None, results.extra_info.result.x[1])
    assert list(results.solution_loader.get_duals([model.rows[2]])) == [model.rows[2]]


def test_fixed_variables_zero_coefficients_and_blocks():
    model = pyo.ConcreteModel()
    model.price = pyo.Param(initialize=0, mutable=True)
    model.x, model.idle, model.unused = (pyo.Var(bounds=(1, 4)) for _ in range(3))
    model.on, model.a = pyo.Var(within=pyo.Binary), pyo.Var()
    model.on.fix(1)
    model.a.fix(0.1)
    model.cost = pyo.Objective(expr=model.on * model.x + model.price * model.idle)
    model.block = pyo.Block()
    model.block.floor = pyo.Constraint(expr=model.x >= 2 * model.on)
    model.block.rounded = pyo.Constraint(expr=3 * model.a == 0.3)
    model.off = pyo.Constraint(expr=model.x**2 >= 99)
    model.off.deactivate()
    solve(model)
    assert (model.cost(), model.idle.value, model.unused.value) == (2, 1, None)
    model.cost.deactivate()
    pyo.assert_optimal_termination(solve(model))
    model.a.fix(0.2)
    assert solve(model, load_solutions=False).solver.termination_condition == "infeasible"


def test_options(capfd):
    def condition(**keywords):
        return solve(
            built(ANY_OPTIMAL), load_solutions=False, **keywords
        ).solver.termination_condition

    assert condition(timelimit=0) == "maxTimeLimit"
    assert condition(options={"iteration_limit": 1}) == "maxIterations"
    assert capfd.readouterr() == ("", "")
    assert condition(tee=True, options={"method": "self-dual"}) == "optimal"
    assert "self-dual" in capfd.readouterr().out
    with pytest.raises(gpulp.OptionError, match="mip_gap"):
        condition(options={"mip_gap": 0.1})


@pytest.mark.parametrize(
    ("message", "addition"),
    [
        ("'added' is nonlinear", lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1)),
        ("2 active objectives", lambda m: pyo.Objective(expr=m.x[0])),
        ("SOSConstraint", lambda m: pyo.SOSConstraint(var=m.x, sos=1)),
        (r"'x\[0\]' is not continuous", lambda m: setattr(m.x[0], "domain", pyo.Integers)),
    ],
)
def test_what_is_no_linear_program_is_refused(message, addition):
    model = built(ANY_OPTIMAL)
    model.added = addition(model)
    with pytest.raises(gpulp.ModelError, match=message):
        solve(model)
