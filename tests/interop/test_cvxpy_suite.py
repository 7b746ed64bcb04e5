"""CVXPY's own LP tests, run from the installed package with gpulp as the solver."""

import pytest

helpers = pytest.importorskip("cvxpy.tests.solver_test_helpers")

from cvxpy import SolverError  # noqa: E402

from gpulp.interop.cvxpy import GPULP  # noqa: E402


def cases_of(suite, prefix):
    return [pytest.param(getattr(suite, n), id=n) for n in vars(suite) if n.startswith(prefix)]


LINEAR = cases_of(helpers.StandardTestLPs, "test_lp")
LINEAR += cases_of(helpers.StandardTestInfeasibleProblems, "test_lp")


@pytest.mark.parametrize("options", [{}, {"vertex": False}, {"method": "active-set"}], ids=str)
@pytest.mark.parametrize("test", LINEAR)
def test_linear_programs(test, options):
    if test.__name__ == "test_lp_7":  # It imports SDPA, so its model is run without it.
        model = helpers.lp_7()
        model.solve(GPULP(**options))
        model.verify_objective(places=4)
    else:
        test(solver=GPULP(**options))


@pytest.mark.parametrize("test", cases_of(helpers.StandardTestLPs, "test_mi_lp"))
def test_integer_programs_are_refused(test):
    with pytest.raises(SolverError, match="mixed-integer"):
        test(solver=GPULP())
