"""The public models that lie beside the checkout, where they do."""

import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MODELS = ROOT.parent / "shared" / "lp"

needs_models = pytest.mark.skipif(not MODELS.is_dir(), reason="../shared/lp is absent")


def expected(folder, prefix=""):
    """A pytest parameter for each model: its row of expected.csv, with `path` added."""
    table = MODELS / folder / "expected.csv"
    if not table.exists():
        return [pytest.param(None, marks=needs_models)]
    rows = [
        r for r in csv.DictReader(table.read_text().splitlines()) if r["file"].startswith(prefix)
    ]
    return [pytest.param({**r, "path": table.with_name(r["file"])}, id=r["file"]) for r in rows]
