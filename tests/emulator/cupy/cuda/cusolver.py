"""cuSOLVER's dense Cholesky factorisation, on raw pointers to column-major data."""

import numpy as np
from emulation.machine import api, machine
from scipy.linalg import lapack

from cupy.cuda.cublas import _matrix


@api
def create():
    return machine.open("dense handle")


@api
def destroy(handle):
    machine.close(handle, "dense handle")


@api
def setStream(handle, stream):
    machine.handle(handle, "dense handle").stream = stream


@api
def spCreate():
    return machine.open("sparse handle")


@api
def spDestroy(handle):
    machine.close(handle, "sparse handle")


@api
def spSetStream(handle, stream):
    machine.handle(handle, "sparse handle").stream = stream


@api
def dpotrf_bufferSize(handle, uplo, n, A, lda):
    _matrix(A, lda, n, n, _stream(handle, n))
    return 3 * n


@api
def dpotrf(handle, uplo, n, A, lda, work, lwork, devInfo):
    stream = _stream(handle, n)
    machine.require(lwork >= 3 * n, "a workspace that is too small")
    machine.memory(work, np.float64, lwork, stream=stream)[:] = np.nan
    info = machine.memory(devInfo, np.int32, 1, stream=stream)
    info[0] = _factorise(_matrix(A, lda, n, n, stream), uplo)


@api
def dpotrs(handle, uplo, n, nrhs, A, lda, B, ldb, devInfo):
    stream = _stream(handle, n)
    _solve(_matrix(A, lda, n, n, stream), _matrix(B, ldb, n, nrhs, stream), uplo)
    machine.memory(devInfo, np.int32, 1, stream=stream)[0] = 0


@api
def dpotrfBatched(handle, uplo, n, Aarray, lda, infoArray, batchSize):
    stream = _stream(handle, n)
    machine.require(uplo == 0, "the batched factorisation is for lower triangles")
    info = machine.memory(infoArray, np.int32, batchSize, stream=stream)
    for member, a in enumerate(_members(Aarray, lda, n, n, batchSize, stream)):
        info[member] = _factorise(a, uplo)
        a[~np.tri(n, dtype=bool)] = np.nan  # The other triangle is its workspace.


@api
def dpotrsBatched(handle, uplo, n, nrhs, Aarray, lda, Barray, ldb, devInfo, batchSize):
    stream = _stream(handle, n)
    machine.require(nrhs == 1, "the batched solve takes one right-hand side")
    factors = _members(Aarray, lda, n, n, batchSize, stream)
    for a, b in zip(factors, _members(Barray, ldb, n, 1, batchSize, stream), strict=True):
        _solve(a, b, uplo)
    machine.memory(devInfo, np.int32, 1, stream=stream)[0] = 0


def _stream(handle, n):
    machine.require(n > 0, "a matrix of order zero")
    return machine.handle(handle, "dense handle").stream


def _members(addresses, leading, rows, columns, count, stream):
    for address in machine.memory(addresses, np.int64, count, stream=stream).tolist():
        yield _matrix(address, leading, rows, columns, stream)


def _factorise(a, uplo):
    """A failure leaves rubbish. A NaN spreads, and is not reported."""
    a = a.T if uplo else a
    if np.isnan(np.tril(a)).any():
        a[:] = np.nan
        return 0
    a[:], info = lapack.dpotrf(a, lower=1, clean=0)
    if info:
        a[info:, info - 1 :] = np.nan
    return info


def _solve(a, b, uplo):
    b[:] = lapack.dpotrs(a, b, lower=1 - uplo)[0]
    machine.blur(b)
