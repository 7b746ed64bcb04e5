"""Seeded constraint matrices, each with a structure that calls for its own linear algebra."""

import numpy as np
import scipy.sparse as sp


def canonical(A):
    A = sp.csc_array(A, dtype=float)
    A.sum_duplicates()
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A


def from_rows(rows, entries):
    """A matrix whose column j has the rows `entries[j]`."""
    columns, length = entries.shape
    starts = length * np.arange(columns + 1)
    return canonical(
        sp.csc_array((np.ones(entries.size), entries.ravel(), starts), (rows, columns))
    )


def beside(*blocks):
    return canonical(sp.hstack(blocks))


def with_slacks(A):
    return beside(A, sp.eye_array(A.shape[0]))


def scattered(rows, columns, length, seed=0):
    return from_rows(rows, np.random.default_rng(seed).integers(rows, size=(columns, length)))


def staircase(periods, width=20, seed=0):
    """Each column has two entries in its own period, and one in the next."""
    rows = periods * width
    first = np.arange(2 * rows) // (2 * width) * width
    entries = np.random.default_rng(seed).integers(width, size=(2 * rows, 3))
    entries += first[:, None] + np.array([0, 0, width])
    return with_slacks(from_rows(rows, np.minimum(entries, rows - 1)))


def grid(*shape):
    """The incidence matrix of a grid's edges."""
    node = np.arange(np.prod(shape)).reshape(shape)
    ends = [
        np.column_stack([np.delete(node, -1, axis).ravel(), np.delete(node, 0, axis).ravel()])
        for axis in range(len(shape))
    ]
    return from_rows(node.size, np.concatenate(ends))


def with_long_columns(A, count, length, seed=0):
    return beside(A, scattered(A.shape[0], count, length, seed))


def with_long_rows(A, count, length, seed=0):
    return canonical(sp.vstack([A, scattered(A.shape[1], count, length, seed).T]))
