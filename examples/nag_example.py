"""The example problem of the e04mtc document, solved by both algorithms through a handle."""

from functools import partial

import numpy as np

from gpulp.nag import Handle

INFINITE = 1e20
COSTS = [-0.02, -0.2, -0.2, -0.2, -0.2, 0.04, 0.04]
X_LOWER = [-0.01, -0.1, -0.01, -0.04, -0.1, -0.01, -0.01]
X_UPPER = [0.01, 0.15, 0.03, 0.02, 0.05, INFINITE, INFINITE]
ROW_LOWER = [-0.13, -INFINITE, -INFINITE, -INFINITE, -INFINITE, -0.0992, -0.003]
ROW_UPPER = [-0.13, -0.0049, -0.0064, -0.0037, -0.0012, INFINITE, 0.002]
MATRIX = np.array(
    [
        [1.00, 1.00, 1.00, 1.00, 1.00, 1.00, 1.00],
        [0.15, 0.04, 0.02, 0.04, 0.02, 0.01, 0.03],
        [0.03, 0.05, 0.08, 0.02, 0.06, 0.01, 0.00],
        [0.02, 0.04, 0.01, 0.02, 0.02, 0.00, 0.00],
        [0.02, 0.03, 0.00, 0.00, 0.01, 0.00, 0.00],
        [0.70, 0.75, 0.80, 0.75, 0.80, 0.97, 0.00],
        [0.02, 0.06, 0.08, 0.12, 0.02, 0.01, 0.97],
    ]
)
CLOSE = 1.2e-8


def example_handle():
    handle = Handle(len(COSTS))
    handle.set_linobj(COSTS)
    handle.set_simplebounds(X_LOWER, X_UPPER)
    rows, columns = MATRIX.nonzero()
    handle.set_linconstr(ROW_LOWER, ROW_UPPER, rows + 1, columns + 1, MATRIX[rows, columns])
    return handle


def monit(handle, rinfo, stats, first_error):
    """`first_error` is where rinfo has the algorithm's three errors. C passes it in comm."""
    if (rinfo[first_error : first_error + 3] < CLOSE).all():
        print(f"     monit: at iteration {stats[0]:.0f} every error is below {CLOSE:.2e}")


def main():
    with example_handle() as handle:
        handle.opt_set("LPIPM Stop Tolerance = 1.0e-10")
        handle.opt_set("Print Solution = Yes")
        handle.opt_set("Print Options = No")
        handle.opt_set("LPIPM Centrality Correctors = -6")
        handle.opt_set("LPIPM Monitor Frequency = 1")

        print("With the Primal-Dual algorithm:")
        primal_dual = handle.solve_lp_ipm(partial(monit, first_error=4))

        print("\nWith the Self-Dual algorithm:")
        handle.opt_set("LPIPM Algorithm = Self-Dual")
        handle.opt_set("LPIPM Stop Tolerance 2 = 1.0e-11")
        self_dual = handle.solve_lp_ipm(partial(monit, first_error=14))
    return primal_dual, self_dual


if __name__ == "__main__":
    main()
