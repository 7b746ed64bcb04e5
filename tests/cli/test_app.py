import shlex

import pytest
from support.command import command
from support.files import DIET, assert_same
from typer.main import get_command

import gpulp
from gpulp.cli.app import COMMANDS, build_app


def test_version():
    assert command("--version")[:2] == (0, f"gpulp {gpulp.__version__}\n")


def test_help_is_grouped_and_plain_when_piped():
    run = command("solve", "--help")
    assert run.code == 0
    assert run.out.isascii()
    assert "\x1b" not in run.out
    for title in ("Reading:", "Output:", "Algorithm:", "Examples:"):
        assert title in run.out


def test_help_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    for function, _ in COMMANDS:
        assert "Usage" in command(function.__name__, "--help", terminal=True).out


@pytest.mark.parametrize("example", [line for _, lines in COMMANDS for line in lines])
def test_each_example_parses(example):
    _, name, *arguments = shlex.split(example)
    assert get_command(build_app()).commands[name].make_context(name, arguments).params


def test_completion_offers_the_choices(monkeypatch):
    monkeypatch.setenv("_GPULP_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", "gpulp solve --method se")
    monkeypatch.setenv("COMP_CWORD", "3")
    assert command().out.split() == ["self-dual"]


def test_a_call_from_pyomo_is_told_of_the_adapter():
    run = command("model.nl", "-AMPL")
    assert run.code == 2
    assert "gpulp.interop.pyomo" in run.err


def test_convert(tmp_path):
    assert command("convert", DIET, tmp_path / "diet.lp.gz") == (0, "", "")
    run = command("convert", tmp_path / "diet.lp.gz", "-", "--format", "mps")
    (tmp_path / "back").write_text(run.out)
    assert_same(gpulp.read(tmp_path / "back"), gpulp.read(DIET))
    assert command("convert", DIET, tmp_path / "diet.txt").code == 2


def test_check(tmp_path):
    path = tmp_path / "diet.sol"
    command("solve", DIET, "--vertex", "-o", path)
    assert command("check", DIET, path, "--json").json()["verified"] is True
    path.write_text(path.read_text().replace("\nspinach ", "\nspinach -"))
    run = command("check", DIET, path)
    assert run.code == 1
    assert "column 'spinach' is -1, outside [1, inf]" in run.out
    assert command("check", DIET, tmp_path / "absent.sol").code == 2
