"""`gpulp solve`."""

from __future__ import annotations

import sys
from typing import Annotated, Any

import typer

import gpulp
from gpulp.cli.exits import exit_code
from gpulp.cli.flags import (
    OUTPUT,
    Encoding,
    Json,
    MaxBytes,
    ModelFile,
    Relax,
    Verbose,
    solver_flags,
)
from gpulp.formats.atomic import check_distinct
from gpulp.formats.solutions import check_solution_path, write_solution
from gpulp.formats.solutions.as_json import json_text
from gpulp.formats.solutions.document import document_of, failure_document
from gpulp.report.summary import print_summary
from gpulp.report.terminal import Terminal

EXAMPLES = (
    "gpulp solve examples/diet.mps",
    "gpulp solve plan.lp.gz --vertex -o plan.csv",
    "gpulp solve mip.mps --relax --time-limit 60 --quiet --json",
)

Outputs = Annotated[
    list[str] | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write the solution to a .json, .sol or .csv file. May be repeated.",
        rich_help_panel=OUTPUT,
    ),
]


@solver_flags
def solve(
    model: ModelFile,
    relax: Relax = False,
    encoding: Encoding = None,
    max_bytes: MaxBytes = None,
    outputs: Outputs = None,
    as_json: Json = False,
    verbose: Verbose = True,
    **options: Any,
) -> None:
    """Solve the linear program in a file."""
    terminal = Terminal(sys.stdout)
    try:
        for path in outputs or ():
            check_solution_path(path)
            check_distinct(path, model)
        problem = gpulp.read(model, relax, encoding=encoding, max_bytes=max_bytes)
        result = gpulp.solve(problem, verbose=verbose, **options)
    except gpulp.Error as error:
        if as_json:
            terminal.write(json_text(failure_document(error)))
        raise
    document = document_of(problem, result) if as_json or outputs else {}
    # Whichever of the files and the screen fails, the other still gets the answer.
    try:
        for path in outputs or ():
            write_solution(document, path)
    finally:
        if as_json:
            terminal.write(json_text(document))
        else:
            print_summary(terminal, problem, result)
    raise typer.Exit(exit_code(result.status))
