"""Seeded random LPs whose optimum is known by construction."""

import numpy as np

from gpulp import Problem

KINDS = ("lower", "upper", "boxed", "free", "fixed")


def _bounds_around(random, value, kinds, degenerate):
    """Bounds of the given kinds that `value` meets, and a multiplier complementary to them."""
    size = len(value)
    kind = random.choice(kinds, size)
    has_lower = np.isin(kind, ["lower", "boxed", "fixed"])
    has_upper = np.isin(kind, ["upper", "boxed", "fixed"])
    side = random.integers(-1, 2, size)
    on_lower = (kind == "fixed") | has_lower & (side > 0)
    on_upper = (kind == "fixed") | has_upper & (side < 0)
    below, above, pull, push = random.uniform(0.1, 3, (4, size))
    lower = np.where(has_lower, value - below * ~on_lower, -np.inf)
    upper = np.where(has_upper, value + above * ~on_upper, np.inf)
    return lower, upper, (pull * on_lower - push * on_upper) * (random.random(size) >= degenerate)


def planted(seed, rows, cols, density=0.4, row_kinds=KINDS, col_kinds=KINDS, degenerate=0.0):
    """A Problem and its optimal objective."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(rows, cols)) * (random.random((rows, cols)) < density)
    x = random.normal(size=cols)
    row_lower, row_upper, y = _bounds_around(random, A @ x, row_kinds, degenerate)
    col_lower, col_upper, z = _bounds_around(random, x, col_kinds, degenerate)
    c = A.T @ y + z
    return Problem(c, A, row_lower, row_upper, col_lower, col_upper), float(c @ x)
