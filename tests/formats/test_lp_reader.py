import numpy as np
import pytest
from support.files import LP, SHOP, assert_same, assert_same_numbers, parsed

import gpulp
from gpulp import FileError

inf = np.inf
WOOD = "2 chair + table <= 14"

SPELLINGS = {
    "plain": LP,
    "lower case": LP.lower(),
    "short keywords": LP.replace("Maximize", "MAX").replace("Subject To", "s.t."),
    "such that": LP.replace("Subject To", "SUCH THAT"),
    "one word a line": LP[20:].replace(" ", "\n").replace("Subject\nTo", "st"),
    "one line": LP[20:].replace("\n", " "),
    "glued": LP.replace(WOOD, "2chair+table<=14").replace("5.5 t", "55e-1t"),
    "comments": LP.replace("\n", " \\ note: x <= 1\n"),
    "strict": LP.replace("<=", "<").replace(">=", ">"),
    "reversed": LP.replace("<=", "=<").replace(">=", "=>"),
    "typeset": LP.replace("<=", "\u2264").replace(">=", "\u2265"),
    "double signs": LP.replace("- 3", "+ -3").replace("+ 5.5", "- - 5.5"),
    "times": LP.replace("2 chair", "2 * chair"),
    "repeated terms": LP.replace("2 chair", "chair + chair").replace("3 chair", "chair + 2 chair"),
    "constant on the left": LP.replace(WOOD, "2 chair + 1 + table - 5 <= 10"),
    "number first": LP.replace(WOOD, "14 >= 2 chair + table"),
    "open range": LP.replace(WOOD, "-inf <= 2 chair + table <= 14"),
    "infinite bounds": LP.replace("End", " 0 <= table <= +Infinity\n table <= 1e30\nEnd"),
    "mirrored bound": LP.replace("chair <= 4", "4 >= chair"),
    "empty sections": LP.replace("End", "Generals\nBinaries\nSemi-continuous\nSOS\nEnd"),
    "lazy constraints": LP.replace(" time:", "Lazy Constraints\n time:"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_of_one_model(text):
    problem, warnings = parsed(text)
    assert_same(problem, SHOP)
    assert warnings == []


@pytest.mark.parametrize(
    "name", ["x[a-b,1]", "x(-1)", "inflow", "e1", "st", "bounds", "free", "стул", "x#1.y@z"]
)
def test_names(name):
    problem, _ = parsed(LP.replace("chair", name).replace("wood", name))
    assert_same_numbers(problem, SHOP)
    assert (problem.col_names[0], problem.row_names[0]) == (name, name)


def test_constants_and_ranges():
    text = LP.replace("gain:", "gain: 2 +").replace("5.5 table", "5.5 table - 0.5")
    problem, _ = parsed(text.replace(WOOD, "1 <= 2 chair + table + 3 <= 14"))
    assert (problem.offset, problem.row_lower[0], problem.row_upper[0]) == (1.5, -2, 11)


def test_a_constraint_may_be_called_end():
    problem, _ = parsed("Minimize\n x\nSubject To\n end: x - 1 >= 2\nEnd")
    assert (problem.row_names, problem.row_lower[0]) == (("end",), 3)


def test_rows_without_names_or_with_one_name():
    problem, [warning] = parsed("min\n x\nst\n x >= 1\n R0: x >= 2\n R0: x >= 3\nend")
    assert len(set(problem.row_names)) == 3
    assert problem.row_names[1] == "R0"
    assert "share the name 'R0'" in warning


@pytest.mark.parametrize(
    ("statement", "bounds", "warns"),
    [
        ("chair free", (-inf, inf), False),
        ("chair = 2", (2, 2), False),
        ("-1 <= chair <= 2", (-1, 2), False),
        ("chair >= -inf", (-inf, inf), False),
        ("chair <= -1", (0, -1), True),
        ("chair <= 4\nBinary\n chair", (0, 1), False),
        ("chair <= 4\nGeneral\n chair", (0, 4), False),
    ],
)
def test_bounds(statement, bounds, warns):
    problem, warnings = parsed(LP.replace("chair <= 4", statement), relax=True)
    assert (problem.col_lower[0], problem.col_upper[0]) == bounds
    assert bool(warnings) == warns


def test_halves_with_other_terms_stay_apart():
    problem, _ = parsed("min\n x\nst\n a: x >= 1\n a~upper: 2 x <= 3\nend")
    assert problem.A.toarray().tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("5.5", "5,5", 3, "decimal comma"),
        ("14", "1,400", 5, "decimal comma"),
        ("14", "1 400", 5, "one number"),
        ("14", "14 + table", 5, "one number"),
        ("14", "nan", 5, "expected a number"),
        ("2 chair", "2 4legs", 5, "cannot start with a digit"),
        ("2 chair", "\u2013chair", 5, "only looks like a sign"),
        ("2 chair", "2\u00d7chair", 5, "only looks like a sign"),
        ("2 chair", "\uff12chair", 5, "only looks like a sign"),
        ("2 chair", "1/2 chair", 5, "found '/2'"),
        ("2 chair", "2 (chair + table)", 5, "parentheses"),
        ("2 chair +", "2 chair", 5, "found 'table'"),
        ("2 chair", "1e999 chair", 5, "must be finite"),
        (WOOD, "1 <= chair >= 0", 5, "both be"),
        ("chair <= 4", "chair <= 4\n chair <= 5", 9, "repeated"),
        ("End", "End\n chair >= 1", 10, "after End"),
        ("5.5 table", "[ table ^ 2 ] / 2", 3, "quadratic"),
        ("2 chair", "chair * table", 5, "quadratic"),
        (WOOD, "chair = 1 -> table <= 1", 5, "indicator"),
        ("End", "Semi-continuous\n chair\nEnd", 10, "semi-continuous"),
        ("End", "SOS\n s: S1:: chair:1 table:2\nEnd", 10, "SOS"),
        ("End", "General Constraints\n g: chair = ABS ( table )\nEnd", 10, "general constraints"),
        ("End", "Generals\n chair\nEnd", 10, "integer variables"),
        ("Maximize", "Maximize multi-objectives", 2, "several ranked objectives"),
    ],
)
def test_a_refusal_names_the_line_and_cause(old, new, line, cause):
    with pytest.raises(FileError, match=rf"^model, line {line}: .*{cause}.*\n +\S"):
        parsed(LP.replace(old, new))


def test_terms_that_add_up_to_infinity_are_refused():
    with pytest.raises(FileError, match="more than a double holds"):
        parsed(LP.replace("2 chair", "1e308 chair + 1e308 chair"))


def test_every_truncation_is_refused():
    for length in range(len(LP.rstrip())):
        with pytest.raises(FileError):
            parsed(LP[:length])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_pulp_dialect(tmp_path, suffix):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("shop", pulp.LpMinimize)
    chair, table = (
        pulp.LpVariable(name, 0, most) for name, most in (("chair", 4), ("table", None))
    )
    model += -3 * chair - 5.5 * table
    model += 2 * chair + table <= 14, "wood"
    model += chair - 3 * table >= -18, "time"
    getattr(model, f"write{suffix.upper()}")(str(tmp_path / "model"))
    assert gpulp.solve(gpulp.read(tmp_path / "model")).objective == pytest.approx(-347 / 7)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_pyomo_dialect(tmp_path, suffix):
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.x = x = pyomo.Var(["a b", "c-d"], bounds=(0, None))
    model.gain = pyomo.Objective(expr=3 * x["a b"] + 5.5 * x["c-d"] + 1, sense=pyomo.maximize)
    model.wood = pyomo.Constraint(expr=(1, 2 * x["a b"] + x["c-d"], 14))
    model.time = pyomo.Constraint(expr=x["a b"] - 3 * x["c-d"] >= -18)
    path = tmp_path / f"model.{suffix}"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    assert gpulp.solve(gpulp.read(path)).objective == pytest.approx(354 / 7)
