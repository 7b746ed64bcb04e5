"""A stand-in for the part of nvmath-python that gpulp calls."""

from enum import IntEnum


class CudaDataType(IntEnum):
    CUDA_R_64F = 1
    CUDA_R_32I = 10
