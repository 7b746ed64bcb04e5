"""Nested dissection by METIS, where pymetis is installed."""

from __future__ import annotations

import numpy as np

from gpulp._native.ordering import Graph
from gpulp.arrays import Ints

SEED = 1
REFINEMENT_PASSES = 1
"""More passes take a third longer, and give no better order."""


def nested_dissection(graph: Graph, imbalance: int) -> Ints | None:
    """`imbalance` is how far a part may exceed half of the graph, in thousandths.

    pymetis holds the GIL throughout. That keeps METIS's global random state to one caller, but
    nothing can interrupt it.
    """
    try:
        import pymetis
    except ImportError:
        return None
    index = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(*(a.astype(index, copy=False) for a in graph.adjacency()))
    options = pymetis.Options(seed=SEED, niter=REFINEMENT_PASSES, ufactor=imbalance)
    pivots, _ = pymetis.nested_dissection(adjacency, options=options)
    return np.asarray(pivots, np.int32)
