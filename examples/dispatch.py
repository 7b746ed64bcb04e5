"""A day's power dispatch under 10,000 scenarios of demand and wind.

Three plants, a wind farm and a battery meet the demand of each hour at the least cost. Every
scenario is the same LP with other bounds, so all are solved as one batch.
"""

import numpy as np
import scipy.sparse as sp

import gpulp

HOURS, SCENARIOS = 24, 10_000
# For each plant: capacity (MW), cost (per MWh), and the most that it can change in an hour (MW).
PLANTS = {"coal": (500, 30, 60), "gas": (300, 55, 150), "peaker": (150, 140, 150)}
WIND_CAPACITY, BATTERY_POWER, BATTERY_ENERGY, EFFICIENCY = 400, 100, 400, 0.9
LOST_LOAD_COST = 3000

# A block of columns holds one quantity, hour by hour: its cost and its upper bound.
blocks = {name: (cost, capacity) for name, (capacity, cost, _) in PLANTS.items()} | {
    "wind": (0, WIND_CAPACITY),
    "unserved": (LOST_LOAD_COST, np.inf),
    "discharge": (0, BATTERY_POWER),
    "charge": (0, BATTERY_POWER),
    "stored": (0, BATTERY_ENERGY),
}
columns = {name: slice(k * HOURS, (k + 1) * HOURS) for k, name in enumerate(blocks)}
cost, upper = np.repeat(list(blocks.values()), HOURS, axis=0).T


def rows(**terms):
    """A row for each hour, from a matrix for each block that it involves."""
    return sp.hstack([terms.get(name, sp.csr_array((HOURS, HOURS))) for name in blocks])


same = sp.eye_array(HOURS)
change = same - sp.eye_array(HOURS, k=-1) - sp.eye_array(HOURS, k=HOURS - 1)  # the day repeats
supply = dict.fromkeys([*PLANTS, "wind", "unserved", "discharge"], same)
A = sp.vstack(
    [
        rows(**supply, charge=-same),
        rows(stored=change, charge=-EFFICIENCY * same, discharge=same),
        *(rows(**{name: change}) for name in PLANTS),
    ]
)
leeway = np.repeat([0, 0, *(ramp for _, _, ramp in PLANTS.values())], HOURS)
problem = gpulp.Problem(cost, A, -leeway, leeway, 0, upper, name="dispatch")

random = np.random.default_rng(0)
typical = 700 - 250 * np.cos(2 * np.pi * (np.arange(HOURS) - 5) / HOURS)
demand = typical * random.normal(1, 0.08, (SCENARIOS, 1)) + random.normal(0, 15, (SCENARIOS, HOURS))
weather = random.beta(2, 3, (SCENARIOS, 1)) + random.normal(0, 0.04, (SCENARIOS, HOURS)).cumsum(1)

# A stack has a row for each scenario. The first rows of A balance supply with demand.
balance = np.zeros((SCENARIOS, len(leeway)))
balance[:, :HOURS] = demand
col_upper = np.tile(upper, (SCENARIOS, 1))
col_upper[:, columns["wind"]] = WIND_CAPACITY * weather.clip(0, 1)

results = gpulp.solve_batch(
    problem, row_lower=balance - leeway, row_upper=balance + leeway, col_upper=col_upper
)

unserved = results.x[:, columns["unserved"]].sum(axis=1)
prices = results.row_duals[:, :HOURS]  # what one more MWh of demand would cost
print(results)
print(f"Mean cost of the day:     {results.objective.mean():12,.0f}")
print(f"Cost exceeded 1 day in 20:{np.quantile(results.objective, 0.95):12,.0f}")
print(f"Days with unserved load:  {np.mean(unserved > 1e-3):12.2%}")
print(f"Median price at 17:00:    {np.median(prices[:, 17]):12.2f}")
