"""Each option: its default, range and aliases, and that it acts. Printing has its own file."""

import numpy as np
import pytest
import scipy.sparse as sp
from support.handles import example, handle_of, textbook, trace, with_options
from support.optimality import assert_feasible

from gpulp import DeviceError, Problem
from gpulp.nag import Handle, NagError
from gpulp.nag.keywords import KEYWORDS

# Keyword: the default, {spelling: value}, and values out of range.
OPTIONS = {
    "Infinite Bound Size": (1e20, {"1000": 1e3, "1.5D+10": 1.5e10}, ["999", "inf", "1e999"]),
    "LP Presolve": ("FULL", {"basic": "BASIC", "No": "NO", "Yes": "FULL"}, ["off"]),
    "LPIPM Algorithm": (
        "PRIMAL-DUAL",
        {"sd": "SELF-DUAL", "Self \u2013 Dual": "SELF-DUAL", "PD": "PRIMAL-DUAL"},
        ["auto", "active-set"],
    ),
    "LPIPM Centrality Correctors": (6, {"-3": -3, "0": 0, "+1000": 1000}, ["1.5", "1 0"]),
    "LPIPM Iteration Limit": (100, {"1": 1}, ["0", "1,000", "1_0", ""]),
    "LPIPM Monitor Frequency": (0, {"5": 5}, ["-1"]),
    "LPIPM Scaling": ("ARITHMETIC", {"geometric": "GEOMETRIC", "None": "NONE"}, ["no"]),
    "LPIPM Stop Tolerance": (2**-26.5, {"1.2e-16": 1.2e-16, "5": 5}, [repr(2.0**-53), "1,5e-8"]),
    "LPIPM Stop Tolerance 2": (2**-31.8, {".1d-10": 1e-11}, ["1e-16", "nan"]),
    "LPIPM System Formulation": (
        "AUTO",
        {"AS": "AUGMENTED SYSTEM", "ne": "NORMAL EQUATIONS", "normalequations": "NORMAL EQUATIONS"},
        ["normal"],
    ),
    "Monitoring File": (-1, {"42": 42, "My Log.txt": "My Log.txt", '"a*b"': "a*b"}, ["-2", "6.5"]),
    "Monitoring Level": (4, {"0": 0, "5": 5}, ["-1", "6"]),
    "Print File": (6, {"-1": -1, "'7'": "7", "1e.log": "1e.log"}, ["-2", "", '""']),
    "Print Level": (2, {"0": 0, "5 * all of it": 5}, ["-1", "6"]),
    "Print Options": ("YES", {"no": "NO"}, ["X"]),
    "Print Solution": ("NO", {"x": "X", "yes": "YES", "All": "ALL"}, ["U"]),
    "Stats Time": ("NO", {"yes": "YES", "cpu": "CPU", "wall  clock": "WALL CLOCK"}, ["wall"]),
    "Task": ("MINIMIZE", {"maximize": "MAXIMIZE", "FeasiblePoint": "FEASIBLE POINT"}, ["max"]),
    "Device": ("AUTO", {"cpu": "CPU", "Cuda : 1": "CUDA:1"}, ["gpu", "cuda:N"]),
}


def test_every_keyword_is_covered():
    assert [keyword.name for keyword in KEYWORDS] == list(OPTIONS)


@pytest.mark.parametrize("name", OPTIONS)
def test_default_spellings_and_range(name):
    handle, (default, spellings, refused) = Handle(1), OPTIONS[name]
    if isinstance(default, float):
        default = pytest.approx(default, rel=1e-12, abs=0)
    for reset in (f"{name} = default", " de faults ", "Defaults = anything"):
        for spelling, value in spellings.items():
            assert handle.opt_get(name) == default
            handle.opt_set(f" {' '.join(name.swapcase())}={spelling} ")
            assert handle.opt_get(name.replace(" ", "")) == value
            handle.opt_set(reset)
    for spelling in refused:
        with pytest.raises(NagError, match=f"NE_BAD_PARAM: {name} must be"):
            handle.opt_set(f"{name} = {spelling}")
    assert handle.opt_get(name) == default


def test_a_value_may_be_given_apart():
    handle = Handle(1)
    handle.opt_set("LPIPM Stop Tolerance", np.float64(1e-9))
    handle.opt_set("Print Level", 0)
    assert (handle.opt_get("LPIPM Stop Tolerance"), handle.opt_get("Print Level")) == (1e-9, 0)


@pytest.mark.parametrize(
    ("statement", "message"),
    [("LPIPM Iterations = 3", "nearest is 'LPIPM Iteration Limit'"), ("Print Level 3", "no '='")],
)
def test_a_malformed_statement_is_explained(statement, message):
    with pytest.raises(NagError, match=message):
        Handle(1).opt_set(statement)


def test_infinite_bound_size_applies_when_bounds_are_set():
    handle = with_options(Handle(1), [])
    handle.set_linobj([-1])
    handle.set_simplebounds([0], [5000])
    handle.opt_set("Infinite Bound Size = 2000")
    assert handle.solve_lp_ipm().x == [5000]
    handle.set_simplebounds([0], [2000])
    handle.set_linconstr([-2000], [0], [1], [1], [-1])
    assert handle.solve_lp_ipm().fail == "NE_UNBOUNDED"


def test_each_presolve_level_leaves_a_smaller_system():
    """Row 0 is a bound in disguise, and row 1 comes again as row 2. The dearer rules skip a
    small model, so this one has many such blocks."""
    base, blocks = textbook()[0], 100
    A = np.vstack([np.eye(1, 30), base.A.toarray()[:1] * 2, base.A.toarray()])
    lower, upper = (
        np.tile(np.r_[end, 2 * base.row_lower[0], base.row_lower], blocks) for end in (0, 1e3)
    )
    problem = Problem(
        np.tile(base.c, blocks), sp.block_diag([sp.csc_array(A)] * blocks), lower, upper
    )
    options = [
        (f"LP Presolve = {x}", "LPIPM System Formulation = AS") for x in ("No", "Basic", "Full")
    ]
    no, basic, full = (handle_of(problem, *each).solve_lp_ipm() for each in options)
    assert no.stats[12] > basic.stats[12] > full.stats[12]
    assert no.rinfo[0] == pytest.approx(full.rinfo[0])


@pytest.mark.parametrize(("algorithm", "own", "other"), [("PD", 4, 14), ("SD", 14, 4)])
def test_algorithm(algorithm, own, other):
    answer, rinfo, _ = trace(example(f"LPIPM Algorithm = {algorithm}"))
    assert rinfo[0, own : own + 7].all()
    for each in (answer.rinfo, *rinfo):
        assert not each[other : other + 10].any()
        assert not each[own + 7 : own + 10].any()
        assert not each[24:].any()


def test_correctors_are_off_fixed_or_capped():
    def solved(number):
        answer, _, stats = trace(textbook(f"LPIPM Centrality Correctors = {number}")[1])
        assert stats[:, 1].sum() == answer.stats[1]
        return answer.stats[16], stats[:, 1].max()

    assert solved(0) == (0, 0)
    assert solved(1) == solved(-1) == (1, 1)
    (fixed, used), (chosen, _) = solved(-50), solved(50)
    assert fixed == 50 > chosen
    assert used > 1


def test_iteration_limit():
    assert example("LPIPM Iteration Limit = 3").solve_lp_ipm().stats[0] == 3


@pytest.mark.parametrize("frequency", [0, 1, 3])
def test_monitor_frequency(frequency):
    calls, handle = [], example(f"LPIPM Monitor Frequency = {frequency}")
    last = int(handle.solve_lp_ipm(lambda _, rinfo, stats: calls.append(stats[0])).stats[0])
    assert calls == (list(range(frequency, last + 1, frequency)) if frequency else [])


def test_each_scaling_takes_its_own_path_to_the_optimum():
    runs = [trace(example(f"LPIPM Scaling = {x}")) for x in ("Arithmetic", "Geometric", "None")]
    assert len({rinfo[0, 0] for _, rinfo, _ in runs}) == 3
    assert [answer.rinfo[0] for answer, _, _ in runs] == pytest.approx([2.359648e-2] * 3)


@pytest.mark.parametrize(("algorithm", "errors"), [("PD", slice(4, 7)), ("SD", slice(14, 17))])
def test_stop_tolerance(algorithm, errors):
    counts = []
    for tolerance in (0.5, 1e-5, 1e-12):
        options = (f"LPIPM Stop Tolerance = {tolerance}", "LPIPM Stop Tolerance 2 = 1")
        answer = example(f"LPIPM Algorithm = {algorithm}", *options).solve_lp_ipm()
        assert not answer.fail
        assert answer.rinfo[errors].max() <= tolerance
        counts.append(answer.stats[0])
    assert counts[0] < counts[1] < counts[2]


def test_stop_tolerance_2_is_for_the_self_dual_algorithm_alone():
    def solved(algorithm, tolerance):
        options = (f"LPIPM Algorithm = {algorithm}", f"LPIPM Stop Tolerance 2 = {tolerance}")
        return example("LPIPM Stop Tolerance = 1e-4", *options).solve_lp_ipm()

    loose, tight = solved("SD", 1e-3), solved("SD", 1e-9)
    assert not tight.fail
    assert tight.rinfo[17] <= 1e-9 < loose.rinfo[17]
    assert solved("PD", 1e-3).stats[0] == solved("PD", 1e-9).stats[0]


@pytest.mark.parametrize(("formulation", "flags"), [("NE", [1, 3]), ("AS", [0, 4])])
def test_system_formulation(formulation, flags):
    answer = example(f"LPIPM System Formulation = {formulation}").solve_lp_ipm()
    assert not answer.fail
    assert answer.rinfo[2:4].tolist() == flags


def test_the_solvers_choices_are_readable_and_made_again():
    handle = with_options(Handle(3), ["Device = Default", "LP Presolve = No"])
    handle.set_simplebounds([0] * 3, [1] * 3)
    handle.set_linconstr([1], [2], [1, 1, 1], [1, 2, 3], [1, 2, 3])
    names = ("Task", "LPIPM System Formulation", "Device")
    handle.solve_lp_ipm()
    assert [handle.opt_get(name) for name in names] == ["FEASIBLE POINT", "NORMAL EQUATIONS", "CPU"]
    handle.set_linobj([1, 1, 1])
    handle.set_simplebounds([0] * 3, [0] * 3)
    handle.opt_set("LP Presolve = Full")
    assert handle.solve_lp_ipm().fail == "NE_INFEASIBLE"
    assert [handle.opt_get(name) for name in names] == ["MINIMIZE", "AUTO", "AUTO"]


def test_task_maximize():
    handle = with_options(Handle(2), ["Task = Maximize"])
    handle.set_linobj([3, 2])
    handle.set_simplebounds([0, 0], [3, 9])
    handle.set_linconstr([0], [4], [1, 1], [1, 2], [1, 1])
    x, u, rinfo, *_ = handle.solve_lp_ipm()
    assert [*x, *rinfo[:2]] == pytest.approx([3, 1, 11, 11])
    assert u == pytest.approx([0, 1, 0, 0, 0, 2], abs=1e-7)


@pytest.mark.parametrize(("algorithm", "primal_error"), [("PD", 5), ("SD", 14)])
def test_task_feasible_point_stops_as_soon_as_it_has_one(algorithm, primal_error):
    problem, handle = textbook(f"LPIPM Algorithm = {algorithm}")
    handle.set_linobj(-np.ones(30))
    handle.opt_set("Task = Feasible Point")
    answer, rinfo, _ = trace(handle)
    assert (answer.fail, answer.rinfo[0], answer.u.any()) == ("NE_NOERROR", 0, False)
    assert_feasible(problem, answer.x)
    assert np.all(rinfo[:-1, primal_error] > 1e-11)


def test_a_missing_device_raises():
    with pytest.raises(DeviceError):
        example("Device = cuda:9999").solve_lp_ipm()


def test_device_reaches_the_gpu(gpu):
    handle = example("Device = CUDA", "LPIPM System Formulation = NE")
    answer = handle.solve_lp_ipm()
    assert (answer.fail, answer.rinfo[0]) == ("NE_NOERROR", pytest.approx(2.359648e-2))
    assert handle.opt_get("Device") == "CUDA:0"
