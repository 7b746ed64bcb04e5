"""Names for rows and columns that have none, share one, or have one that a format cannot hold."""

from __future__ import annotations

from collections.abc import Sequence

from gpulp.problem import Problem


def distinct(names: Sequence[str], prefix: str) -> list[str]:
    """`names`, with each empty or repeated one replaced by one made from its index."""
    taken = set(names)
    if len(taken) == len(names) and "" not in taken:
        return list(names)
    result, seen = [], {""}
    for index, name in enumerate(names):
        if name in seen:
            stem, name = name, f"{name}_{index}" if name else f"{prefix}{index}"
            attempt = 0
            while name in taken:
                attempt += 1
                name = f"{stem or prefix}_{index}_{attempt}"
            taken.add(name)
        seen.add(name)
        result.append(name)
    return result


def row_names(problem: Problem) -> list[str]:
    return distinct(problem.row_names or [""] * problem.A.shape[0], "R")


def col_names(problem: Problem) -> list[str]:
    return distinct(problem.col_names or [""] * problem.A.shape[1], "C")
