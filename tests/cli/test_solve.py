import json
import os
import subprocess
import sys

import pytest
from support.command import command
from support.files import DIET, LP
from support.shared import ROOT

import gpulp
from gpulp.cli.flags import flag_of
from gpulp.options import DECLARATIONS

OPTIMUM = pytest.approx(4.467402728475)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)


def model(text):
    with open("m.lp", "w", encoding="utf-8") as file:
        file.write(text)
    return "m.lp"


def test_the_result_and_the_log_take_different_streams():
    run = command("solve", DIET)
    assert run.code == 0
    assert "4.467402" in run.out
    assert "spinach" in run.out
    assert "iter" in run.err
    assert command("solve", DIET, "--quiet").err == ""


def test_each_method_gets_its_own_iterations(monkeypatch):
    problem = gpulp.read(DIET)
    result = gpulp.solve(problem)
    result.stats["attempts"] = [
        {"method": method, "iterations": count}
        for method, count in [("self-dual", 5), ("active-set", 0), ("active-set", 1)]
    ]
    monkeypatch.setattr(gpulp, "solve", lambda problem, **options: result)
    assert "5 iterations of self-dual and 1 iteration of active-set" in command("solve", DIET).out


def test_json_is_alone_on_standard_output():
    answer = command("solve", DIET, "--json").json()
    assert (answer["status"], answer["objective"], answer["device"]) == ("optimal", OPTIMUM, "cpu")
    assert answer["iterations"] > 0
    assert answer["x"]["oats"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("text", "flags", "code", "status", "shown"),
    [
        (LP.replace("-18", "5"), [], 3, "infeasible", "time"),
        (LP.replace("+ table", "- table").replace("- 3", "+ 3"), [], 4, "unbounded", "table"),
        (LP, ["--iteration-limit", "1", "--presolve", "off"], 1, "iteration_limit", "--iteration"),
    ],
    ids=["infeasible", "unbounded", "limit"],
)
def test_exit_codes(text, flags, code, status, shown):
    run = command("solve", model(text), *flags)
    assert run.code == code
    assert status in run.out
    assert shown in run.out
    run = command("solve", "m.lp", "--json", *flags)
    assert (run.code, run.json()["status"]) == (code, status)


def test_bad_input_is_one_message():
    run = command("solve", model(LP.replace("5.5", "5,5")), "--json")
    assert (run.code, run.json()["status"]) == (2, "error")
    assert run.err.startswith("error: m.lp, line 3: ")


def test_relax_and_warnings():
    model(LP.replace("End", " stool <= 1\nGenerals\n chair\nEnd"))
    assert command("solve", "m.lp").code == 2
    run = command("solve", "m.lp", "--relax", "-q")
    assert run.code == 0
    assert run.err.startswith("warning: m.lp, line 9: ")


def test_every_option_is_a_flag(monkeypatch):
    given, solve = {}, gpulp.solve
    monkeypatch.setattr(
        gpulp, "solve", lambda problem, **options: given.update(options) or solve(problem)
    )
    samples = {int: 3, float: 0.001}
    wanted, flags = {}, []
    for name, declared in DECLARATIONS.items():
        if declared.kind is bool:
            wanted[name] = True
            flags.append(flag_of(name))
        elif declared.kind is not object:
            wanted[name] = declared.choices[1] if declared.choices else samples[declared.kind]
            flags += [flag_of(name), wanted[name]]
    assert command("solve", DIET, *flags).code == 0
    assert given == wanted


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "simplex"], "one of auto"),
        (["--tolerance", "nan"], "--tolerance"),
        (["--threads", "1.5"], "--threads"),
        (["--tolerence", "1"], "--tolerance"),
        (["-o", "s.txt"], ".json, .sol or .csv"),
        (["-o", "absent/s.csv"], "folder does not exist"),
        (["--plot", "absent/p.png"], "error: "),
        (["--options", "absent.opt"], "absent.opt"),
    ],
)
def test_bad_flags_are_refused_before_the_solve(flags, cause):
    run = command("solve", DIET, *flags)
    assert (run.code, run.out, os.listdir()) == (2, "", [])
    assert cause in run.err
    assert "Model" not in run.err


def test_the_model_is_never_overwritten():
    os.rename(model(LP), "m.sol")
    assert command("solve", "m.sol", "-o", "m.sol").code == 2
    assert gpulp.read("m.sol").name == "shop"


def test_a_failed_write_still_shows_the_answer(monkeypatch):
    def fail(descriptor):
        raise OSError(28, "Disk full")

    monkeypatch.setattr(os, "fsync", fail)
    run = command("solve", DIET, "--json", "-o", "s.csv")
    assert (run.code, run.json()["objective"], os.listdir()) == (2, OPTIMUM, [])
    assert "s.csv: cannot be written: Disk full" in run.err


def test_ranging():
    run = command("solve", model(LP), "--ranging", "-o", "s.json", "-o", "s.csv", "-o", "s.sol")
    assert "chair 3.428571 3 -1.833333 11" in " ".join(run.out.split())
    with open("s.json") as file:
        answer = json.load(file)
    assert (answer["c_from"]["chair"], answer["c_to"]["chair"]) == pytest.approx((-11 / 6, 11))
    assert answer["column_basis"] == {"chair": "basic", "table": "basic"}
    assert [command("check", "m.lp", f"s.{end}").code for end in ("json", "csv", "sol")] == [0] * 3
    assert command("solve", model(LP.replace("-18", "5")), "--ranging").code == 3


def test_an_option_file_yields_to_flags():
    flags = ["solve", DIET, "--json", "--options", ROOT / "examples" / "self_dual.opt"]
    run = command(*flags)
    assert (run.json()["method"], run.json()["objective"]) == ("self-dual", OPTIMUM)
    assert run.err
    run = command(*flags, "--method", "primal-dual", "--quiet")
    assert (run.json()["method"], run.err) == ("primal-dual", "")


@pytest.mark.parametrize(
    ("option", "code", "shown"),
    [
        ("Task = Maximize", 0, "x 3000 1 0 inf"),
        ("Task = Feasible Point", 0, "any feasible point is optimal"),
        ("Task = Maximize\nInfinite Bound Size = 2000", 4, "x upper bound"),
    ],
)
def test_reports_are_of_the_problem_that_an_option_file_poses(tmp_path, option, code, shown):
    (tmp_path / "o.opt").write_text(option)
    model("min\n x\nst\n c: x >= 1\nbounds\n x <= 3000\nend")
    run = command("solve", "m.lp", "--options", "o.opt", "--ranging", "-q")
    assert (run.code, run.err) == (code, "")
    assert shown in " ".join(run.out.split())


def test_a_value_at_its_bound_is_shown_as_the_bound(monkeypatch):
    result = gpulp.solve(gpulp.read(DIET))
    result.x[:2] = 3.999998, 3.99998
    monkeypatch.setattr(gpulp, "solve", lambda problem, **options: result)
    words = command("solve", DIET).out.split()
    assert [words[words.index(name) + 1] for name in ("oats", "milk")] == ["4", "3.99998"]


def test_check_refuses_in_json_too():
    run = command("check", DIET, "absent.sol", "--json")
    assert (run.code, run.json()["claim"], run.json()["verified"]) == (2, "error", False)
    assert "absent.sol" in run.json()["faults"][0]


def test_plot():
    pytest.importorskip("matplotlib")
    assert command("solve", DIET, "--plot", "p.png").code == 0
    with open("p.png", "rb") as file:
        assert file.read(4) == b"\x89PNG"


def test_colour_only_on_a_terminal_that_wants_it(monkeypatch):
    assert "\x1b[" in command("solve", DIET, terminal=True).out
    monkeypatch.setenv("NO_COLOR", "1")
    for run in (command("solve", DIET, terminal=True), command("solve", "-h", terminal=True)):
        assert "\x1b" not in run.out + run.err


def test_a_name_is_never_markup_or_an_escape_sequence():
    text = DIET.read_text().replace("oats", "[red]x[/]").replace("milk", "\x1b]0;t\x07")
    model(text.replace("rice", "рис").replace("diet", "\x1b[2J"))
    run = command("solve", "m.lp", terminal=True)
    assert "[red]x[/]" in run.out
    assert "\\x1b]0;t\\x07" in run.out
    assert "\x1b[2J" not in run.err
    assert "\\u0440" in command("solve", "m.lp", encoding="ascii").out


def test_the_module_runs_in_a_pipe_that_closes_early():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "gpulp", "solve", "-", "-q", "-o", "s.sol"]
    run = subprocess.run(arguments, input=LP.encode(), stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr, os.listdir()) == (0, b"", ["s.sol"])
