"""Takes the fuzzer's corpus through the Python half of the readers, and through both writers.

    python fuzz/replay.py build/fuzz/mps/corpus build/fuzz/lp/corpus

Each file must be refused with a FileError, or else give a model that survives a round trip.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import gpulp

NUMBERS = ("c", "row_lower", "row_upper", "col_lower", "col_upper", "offset", "maximize")


def replay(path: Path, folder: Path) -> bool:
    """Returns whether the file is a model."""
    try:
        problem = gpulp.read(path, relax=True)
    except gpulp.FileError:
        return False
    for copy in (folder / "copy.mps", folder / "copy.lp"):
        gpulp.write(problem, copy)
        back = gpulp.read(copy)
        if copy.suffix == ".mps" and (problem.row_lower > problem.row_upper).any():
            continue  # Such a row comes back as two.
        assert all(np.array_equal(getattr(back, name), getattr(problem, name)) for name in NUMBERS)
        assert (back.A != problem.A).nnz == 0
    return True


def main(corpora: list[str]) -> None:
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", gpulp.FileWarning)
    paths = sorted(path for corpus in corpora for path in Path(corpus).iterdir())
    models = 0
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            try:
                models += replay(path, Path(folder))
            except Exception as error:
                error.add_note(f"while replaying {path}")
                raise
    print(f"{len(paths)} files: {models} models, and the rest refused")


if __name__ == "__main__":
    main(sys.argv[1:])
