"""The compiled modules of `kernels/cpu`, and the choice among their instruction sets."""

import os
import sysconfig
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

INSTRUCTION_SETS = ("baseline", "avx2", "avx512")

if find_spec(f"{__name__}.isa") is None:
    # Python was started inside the checkout, whose sources hide the installed package.
    __path__.append(str(Path(sysconfig.get_path("platlib"), "gpulp", "_native")))


def supported_instruction_sets() -> tuple[str, ...]:
    """Those that this processor runs, of those that were built."""
    widest = import_module(f"{__name__}.isa").widest()
    runnable = INSTRUCTION_SETS[: INSTRUCTION_SETS.index(widest) + 1]
    built = tuple(name for name in runnable if find_spec(f"{__name__}.vector_{name}"))
    if not built:
        raise ImportError(f"gpulp's kernels were built for none of {', '.join(runnable)}")
    return built


@cache
def instruction_set() -> str:
    """The widest that this processor runs, or a narrower one named in GPULP_ISA."""
    supported = supported_instruction_sets()
    asked = os.environ.get("GPULP_ISA", "")
    return asked if asked in supported else supported[-1]


@cache
def simd(family: str) -> Any:
    """The build of `kernels/cpu/<family>_simd` that suits this processor."""
    return import_module(f"{__name__}.{family}_{instruction_set()}")


def sources() -> Path:
    """The folder that holds the installed `kernels/common` and `kernels/cuda`."""
    return Path(import_module(f"{__name__}.isa").__file__ or "").with_name("sources")
