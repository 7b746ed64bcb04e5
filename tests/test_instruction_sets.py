"""The other tests run the widest build of the kernels. Older processors get the narrower ones."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest
from support.instruction_sets import solve_with_each_kernel

from gpulp import _native


@pytest.mark.parametrize("name", _native.supported_instruction_sets()[:-1])
def test_a_narrower_build_solves_models_and_batches(name, monkeypatch):
    monkeypatch.setenv("GPULP_ISA", name)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(solve_with_each_kernel).result() == name
