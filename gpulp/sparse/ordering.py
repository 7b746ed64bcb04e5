"""The pivot order of a symmetric pattern."""

from __future__ import annotations

import math

from gpulp._native.ordering import Graph
from gpulp.budget import Budget
from gpulp.sparse.system import Ordering, Pattern


def order(pattern: Pattern, budget: Budget | None = None) -> Ordering:
    budget = budget or Budget()
    graph = Graph(pattern.indptr, pattern.indices, budget.check)
    pivots, _ = graph.greedy_order(False, int(10 * math.sqrt(pattern.size)), math.inf, budget.check)
    assert pivots is not None
    return Ordering("amd", *graph.tree(pivots, budget.check))
