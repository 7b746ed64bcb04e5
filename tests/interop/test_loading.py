import subprocess
import sys

import pytest

import gpulp

LAZY = {"cvxpy", "matplotlib", "pandas", "pulp", "pyomo", "scipy.optimize", "gpulp.nag"}


def test_nothing_is_loaded_before_it_is_used():
    program = f"""
import sys, gpulp
gpulp.interop, repr(gpulp.solve(gpulp.Problem([1])))
assert not {LAZY} & sys.modules.keys()
assert gpulp.nag.Handle(1) and gpulp.linprog([1]).success
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("package", [gpulp, gpulp.interop])
def test_an_unknown_attribute_is_an_attribute_error(package):
    assert not hasattr(package, "absent")
