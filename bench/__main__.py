"""Measure gpulp beside the other solvers that are installed, and check every answer."""

from __future__ import annotations

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from bench import suites
from bench.campaign import run_campaign
from bench.families import FAMILIES

BUILT_IN = ("generated", "batch", "reading")


def main() -> int:
    parser = _parser()
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            cases = _selected(args, Path(scratch))
            args.output.mkdir(parents=True, exist_ok=True)
            if (args.output / "runs.csv").exists() and not args.overwrite:
                parser.error(f"{args.output} holds results; give another --output, or --overwrite")
            runs = run_campaign(cases, args.limit, args.output)
        except (OSError, LookupError) as error:
            parser.error(str(error))
    return int(any(run.solver.startswith("gpulp") and not run.is_right for run in runs))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", help=f"folders of models, or {', '.join(BUILT_IN)} (the default)")
    add("--solvers", nargs="+", metavar="NAME", help="such as gpulp highs:hipo; by default all")
    add("--only", nargs="+", metavar="MODEL", help="run these models alone")
    add("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    add("--size", type=_positive, default=30_000, help="of the largest generated model")
    add("--count", type=_positive, default=4096, help="scenarios in a batch")
    add("--seed", type=_natural, default=0)
    add("--limit", type=_positive, default=60, help="seconds for each solve")
    add("--output", type=Path, default=Path("results"), help="the folder to write to")
    add("--overwrite", action="store_true", help="replace the results in that folder")
    return parser


def _selected(args: argparse.Namespace, scratch: Path) -> list[suites.Case]:
    cases = []
    for suite in args.suites or BUILT_IN:
        if suite == "generated":
            cases += suites.generated_cases(args.families, args.size, args.seed)
        elif suite == "batch":
            cases += suites.batch_cases(args.count, args.seed)
        elif suite == "reading":
            cases += suites.reading_cases(args.size, args.seed, scratch)
        else:
            cases += suites.folder_cases(Path(suite))
    cases = [case for case in cases if not args.only or case.name in args.only]
    if not cases:
        raise LookupError("no model is selected: a folder must hold .mps or .lp files")
    present = {name for case in cases for name in case.contestants}
    for wanted in args.solvers or ():
        if not any(name.startswith(wanted) for name in present):
            raise LookupError(
                f"{wanted} is not among the solvers here: {', '.join(sorted(present))}"
            )
    prefixes = tuple(args.solvers or present)
    return [
        replace(c, contestants={k: v for k, v in c.contestants.items() if k.startswith(prefixes)})
        for c in cases
    ]


def _natural(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, {least} or more")
    return int(text)


def _positive(text: str) -> int:
    return _natural(text, 1)


if __name__ == "__main__":
    sys.exit(main())
