"""The text that NVRTC compiles."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from gpulp import _native

OPTIONS = ("--std=c++17", "--fmad=false")
"""A fused multiply-add that the source does not ask for would break the double-double sums."""

_INCLUDE = re.compile(r'^#include "(.+)".*$|^#pragma once$', re.MULTILINE)
_KERNEL = re.compile(r"GPULP_KERNEL (\w+)(?:##\w+)?\(([^)]*)\)")


def modules() -> list[str]:
    return sorted(path.stem for path in (_native.sources() / "cuda").glob("*.cu"))


@cache
def source(module: str) -> str:
    """With its headers written in: CuPy's cache of binaries would miss a change to one."""
    root = _native.sources()
    seen: set[Path] = set()

    def expand(path: Path) -> str:
        def included(line: re.Match[str]) -> str:
            if line[1] is None:
                return ""
            beside = path.parent / line[1]
            return expand(beside if beside.exists() else root / line[1])

        if path in seen:
            return ""
        seen.add(path)
        return _INCLUDE.sub(included, path.read_text(encoding="utf-8"))

    return expand(root / "cuda" / f"{module}.cu")


@cache
def parameter_types(module: str, kernel: str) -> tuple[str, ...]:
    """As declared, without `const`. A macro declares all the kernels that share its prefix."""
    declared = dict(_KERNEL.findall(source(module)))
    parameters = declared.get(kernel) or declared[kernel[: kernel.index("_") + 1]]
    return tuple(part.replace("\\", " ").split()[-2] for part in parameters.split(","))
