"""The constants of the active-set method. Sizes are those of the scaled model."""

# Tolerances
TOLERANCE_SHARE = 0.1
"""Of the user's tolerance: what the last round holds bounds and the KKT conditions to."""
TIGHTEST, LOOSEST = 1e-14, 1e-8
COARSE = 1e-7
"""The tolerance of a first round, which buys larger pivots."""
ROUNDING = 1e-14
"""A violation below this share of a quantity's terms is rounding error."""
NEGLIGIBLE = 1e-11
"""A relative violation below this is put down to the rounding of the data, proof or no proof."""
TINY = 1e-9
"""A smaller inner product never blocks a step, until a ray turns out to be false."""

# Directions
COMPONENTS = 4
CLOSENESS = 0.9
COST_WEIGHT = 0.0

# Degeneracy
WIDENING = 1e-6
MARGIN = 1e-6
PATIENCE = 200

# Factors
THRESHOLDS = (0.1, 0.5, 0.9)
"""Of the LU's pivots. The next one takes over after every MISHAPS inaccurate factorisations."""
MISHAPS = 5
START_FLOORS = (0.3, 1e-3)
"""Shares of its row's largest entry that a pivot must reach, in turn, in a first basis."""
CROSSOVER_FLOORS = (0.1, 1e-3, 1e-6)
BASIS_FLOORS = (1e-11,)
ON_BOUND = 1e-9
"""A start this near a bound, relatively, is put on it."""

# Limits
WORK_PER_RUN = 20_000_000
"""Counted operations between looks at the clock: a few hundredths of a second."""
MOST_ROUNDS = 30
STEPS_PER_QUANTITY = 200
LEAST_STEPS = 100_000

# Ranging
RANGING_TINY = 1e-11
"""A smaller entry of the transformed matrix is rounding error, and ends no interval."""
