"""The document's example, against the figures that the document prints."""

import numpy as np
import pytest
from support.handles import EXAMPLE

X = [-1e-2, -1e-1, 3e-2, 2e-2, -6.74853e-2, -2.28013e-3, -2.34528e-4]
NONZERO_U = {0: 0.330098, 2: 0.0143844, 5: 0.0909967, 7: 0.0766124}
NONZERO_U |= {15: 1.43111, 24: 1.50098, 26: 1.51661}


@pytest.mark.parametrize(("which", "documented_iterations"), [(0, 7), (1, 10)])
def test_both_algorithms_give_the_documented_answer(which, documented_iterations, capsys):
    x, u, rinfo, stats, fail = EXAMPLE["main"]()[which]
    assert fail == "NE_NOERROR"
    assert f"{rinfo[0]:.6E}" == f"{rinfo[1]:.6E}" == "2.359648E-02"
    assert x == pytest.approx(X, rel=1e-5)
    assert u == pytest.approx([NONZERO_U.get(k, 0) for k in range(28)], rel=1e-5, abs=1e-7)
    assert np.all(u >= 0)
    assert stats[0] <= documented_iterations + 2
    assert f"monit: at iteration {stats[0]:.0f} " in capsys.readouterr().out
