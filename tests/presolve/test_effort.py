"""Presolve works as hard as the model can repay."""

import numpy as np
import scipy.sparse as sp
from support.plots import planted_for

from gpulp import Problem
from gpulp.budget import Budget
from gpulp.model import Model
from gpulp.presolve import presolve


def stats(problem):
    return presolve(Model.of(problem), "full", Budget()).stats


def side_by_side(problem, copies):
    vectors = problem.row_lower, problem.row_upper, problem.col_lower, problem.col_upper
    A = sp.block_diag([problem.A] * copies)
    return Problem(np.tile(problem.c, copies), A, *(np.tile(v, copies) for v in vectors))


def test_a_small_model_is_spared_the_costly_rules():
    problem = planted_for("parallel_columns", seed=0)
    assert not stats(problem)["rules"]
    assert stats(side_by_side(problem, 100))["rules"]["parallel_columns"]["columns"] == 300


def test_a_small_model_that_shrinks_gets_them():
    A = [[1, 0, 0, 0], [0, 1, 1, 0], [1, 1, 2, 3]]
    removed = stats(Problem([1, 2, 3, 4], A, [1, 4, 9], [1, 4, 20], 0, 9))["rules"]
    assert "doubleton_equations" in removed


def test_a_cascade_of_tiny_steps_is_cut_short():
    """Each round could fix one more column, at the cost of a pass over them all."""
    size = 50_000
    A = sp.eye(size) + sp.eye(size, k=-1) + sp.eye(size, k=-2)
    found = stats(Problem(np.ones(size), A, 3, 3, -1e3, 1e3))
    assert found["rounds"] < 100
