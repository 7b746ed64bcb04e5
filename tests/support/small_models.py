"""Small models that each adapter builds in its own library, to compare with its HiGHS route."""

from dataclasses import replace

import numpy as np
import pytest

from gpulp import Problem


def _unique_optimum(seed):
    """Bounds of every kind around a random point, with costs that leave no ties."""
    random = np.random.default_rng(seed)
    A, x = random.normal(size=(6, 8)), random.normal(size=8)
    below, above = random.uniform(0.1, 1, (2, 14))
    below[[0, 8]], above[[1, 8, 2]] = np.inf, np.inf
    below[3] = above[3] = 0
    values = np.r_[A @ x, x]
    lower, upper = np.split(values - below, [6]), np.split(values + above, [6])
    return Problem(random.normal(size=8), A, lower[0], upper[0], lower[1], upper[1], offset=2.5)


OPTIMAL = [
    pytest.param(replace(_unique_optimum(seed), maximize=bool(seed % 2)), id=f"seed {seed}")
    for seed in range(4)
]
INFEASIBLE = Problem([1, 1, 1], [[1, 1, -1], [1, -1, 1], [2, 1, 1]], [1, 1, -np.inf], [9, 9, 1.5])
UNBOUNDED = Problem([-1, -1, 1], [[1, -1, 1], [-2, 1, 3]], row_upper=[4, 5])
ANY_OPTIMAL = OPTIMAL[0].values[0]


def finite(bound):
    return float(bound) if np.isfinite(bound) else None


def close_to(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-7)
