import json

import pytest

import gpulp
from gpulp.backends.selection import require_device
from gpulp.cli import main


def info(capsys, *flags):
    with pytest.raises(SystemExit) as exit:
        main(["info", *flags])
    return exit.value.code, capsys.readouterr().out


def test_it_says_why_there_is_no_gpu(emulator, capsys):
    emulator.driver = 0
    code, text = info(capsys, "--check")
    assert code == 0
    assert f"gpulp {gpulp.__version__}" in text
    assert "unusable: no NVIDIA driver" in text
    assert text.endswith("passed\n")


def test_it_says_what_a_gpu_lacks(emulator, capsys):
    emulator.cudss = 0
    code, text = info(capsys)
    assert code == 0
    assert "dense and csrchol" in text
    assert "cuDSS does not load" in text


def test_the_check_passes_on_each_factorisation(gpu, capsys):
    code, text = info(capsys, "--check", "--json")
    trials = json.loads(text)["trials"]
    assert (code, {trial["fault"] for trial in trials}) == (0, {""})
    tried = {(trial["device"], trial["factorisation"]) for trial in trials}
    assert tried >= {("cpu", "auto"), ("cuda:0", "dense"), ("cuda:0", "csrchol")}


def test_the_check_fails_on_a_broken_gpu(emulator, capsys):
    require_device("cuda")
    emulator.fail("dsyrk")
    code, text = info(capsys, "--check")
    assert code == 1
    assert "cuda:0 failed" in text
    assert text.endswith("failed\n")
