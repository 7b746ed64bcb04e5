"""Files as other tools write them, and kinds that have broken other solvers."""

import pytest
from support.files import ignoring_file_warnings
from support.shared import expected

import gpulp

# The listed 2 comes from dropping the constant in `x - 1 >= 2`.
CORRECTED = {"highs-1451.lp": 3.0}


@pytest.mark.parametrize("model", expected("cases") + expected("formats"))
def test_the_expected_outcome(model):
    path = model["path"]
    relax = path.parent.name == "formats"
    if model["status"] == "error":
        with pytest.raises(gpulp.FileError, match=path.name):
            gpulp.read(path, relax)
        return
    with ignoring_file_warnings():
        result = gpulp.solve(gpulp.read(path, relax), threads=1)
    assert result.status == model["status"]
    if model["objective"]:
        objective = CORRECTED.get(path.name, float(model["objective"]))
        assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)
