"""What makes a result a vertex with a basis, written plainly and apart from the product."""

import numpy as np

from gpulp import BasisStatus, Problem

FIELDS = ("c", "A", "row_lower", "row_upper", "col_lower", "col_upper", "offset", "maximize")


def changed(problem, **changes):
    return Problem(**{name: getattr(problem, name) for name in FIELDS} | changes)


def assert_optimal_basis(problem, result, tolerance=1e-7):
    """The basis is regular, and alone gives back the result's point and multipliers."""
    rows = problem.A.shape[0]
    matrix = np.hstack([problem.A.toarray(), -np.eye(rows)])
    lower = np.r_[problem.col_lower, problem.row_lower]
    upper = np.r_[problem.col_upper, problem.row_upper]
    state = np.concatenate(result.basis)
    basic, free = state == BasisStatus.BASIC, state == BasisStatus.FREE
    assert basic.sum() == rows
    assert np.isinf(lower[free]).all()
    assert np.isinf(upper[free]).all()

    values = np.select(
        [state == BasisStatus.AT_LOWER, state == BasisStatus.AT_UPPER], [lower, upper]
    )
    assert np.isfinite(values).all()
    values[basic] = np.linalg.solve(matrix[:, basic], -matrix @ values)
    _assert_close(values[: len(result.x)], result.x, tolerance)

    cost = np.r_[problem.c, np.zeros(rows)]
    _assert_close(np.linalg.solve(matrix[:, basic].T, cost[basic]), result.row_duals, tolerance)
    gradient = (-1 if problem.maximize else 1) * np.r_[result.reduced_costs, result.row_duals]
    room = tolerance * (1 + np.abs(gradient).max(initial=0))
    assert np.all(gradient[state != BasisStatus.AT_UPPER] >= -room)
    assert np.all(gradient[state != BasisStatus.AT_LOWER] <= room)


def _assert_close(found, wanted, tolerance):
    assert np.abs(found - wanted).max(initial=0) <= tolerance * (1 + np.abs(wanted).max(initial=0))
