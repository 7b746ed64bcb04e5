"""What presolve takes for zero. Each is a share of the magnitudes that were summed."""

# A sum this small is the rounding of its terms.
ROUNDING = 1e-13

# A row is infeasible only when it is missed by more than this.
VIOLATION = 1e-9

# A ray is judged entry by entry, so what is left of a cancellation must not stay in it.
RAY_NOISE = 1e-11
