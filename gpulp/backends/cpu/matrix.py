"""Sparse products on the host."""

from gpulp import _native
from gpulp.arrays import Csc, Floats
from gpulp.backends.protocol import Matrix

_SparseRows = _native.simd("vector").SparseRows


def host_matrix(A: Csc, values: Floats | None = None, transposed: bool = False) -> Matrix:
    """A or A', with `values` in place of `A.data`. Vectors may have a lane axis or none."""
    data = A.data if values is None else values
    matrix: Matrix = _SparseRows(A.indptr, A.indices, data, A.shape[0], transposed)
    return matrix
