"""cuBLAS, on raw pointers to column-major data."""

import numpy as np
from emulation.machine import api, machine

CUBLAS_OP_N, CUBLAS_OP_T = 0, 1
CUBLAS_FILL_MODE_LOWER, CUBLAS_FILL_MODE_UPPER = 0, 1


@api
def create():
    return machine.open("cuBLAS handle")


@api
def destroy(handle):
    machine.close(handle, "cuBLAS handle")


@api
def setStream(handle, stream):
    machine.handle(handle, "cuBLAS handle").stream = stream


@api
def dsyrk(handle, uplo, trans, n, k, alpha, A, lda, beta, C, ldc):
    stream = machine.handle(handle, "cuBLAS handle").stream
    a, c = _operand(A, lda, trans, n, k, stream), _matrix(C, ldc, n, n, stream)
    lower = np.tri(n, dtype=bool)
    np.copyto(c, _update(alpha, a, a.T, beta, c), where=lower.T if uplo else lower)


@api
def dgemmStridedBatched(
    handle, transa, transb, m, n, k, alpha, A, lda, strideA, B, ldb, strideB, beta, C, ldc,
    strideC, batchCount,
):  # fmt: skip
    stream = machine.handle(handle, "cuBLAS handle").stream
    for member in range(batchCount):
        a = _operand(A + 8 * member * strideA, lda, transa, m, k, stream)
        b = _operand(B + 8 * member * strideB, ldb, transb, k, n, stream)
        c = _matrix(C + 8 * member * strideC, ldc, m, n, stream)
        c[:] = _update(alpha, a, b, beta, c)


def _matrix(address, leading, rows, columns, stream):
    machine.require(leading >= max(rows, 1), "a leading dimension that is too small")
    return machine.memory(address, np.float64, leading, columns, stream=stream)[:rows]


def _operand(address, leading, transposed, rows, columns, stream):
    if transposed:
        return _matrix(address, leading, columns, rows, stream).T
    return _matrix(address, leading, rows, columns, stream)


def _update(alpha, a, b, beta, c):
    alpha, beta = (machine.host(scalar, np.float64)[0] for scalar in (alpha, beta))
    with np.errstate(all="ignore"):
        return alpha * (a @ b) + (beta * c if beta else 0.0)
