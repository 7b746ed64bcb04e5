"""Tells from a file's text, never its name, which language it is written in."""

from __future__ import annotations

import re

from gpulp.formats.source import Source

FIRST_WORD = re.compile(rb"(?:\s++|[*\\][^\r\n]*+)*+([A-Za-z]*)")
MPS_STARTS = (b"name", b"rows", b"objsense", b"objsens", b"objname")
LP_STARTS = (b"min", b"max")
SEARCHED_BYTES = 20_000

# Searched in order, and only in a file that has been refused.
OTHER_LANGUAGES = {
    "Python source": r"^(import \w+|from [\w.]+ import )",
    "a JuMP model": r"^(using JuMP|@variable\()",
    "a ZIMPL model": r"^subto \w+ *:",
    "an AMPL or GNU MathProg model": r"^[ \t]*(var|param|set) +\w+[^\n]*;",
    "a GAMS model": r"=[elg]=[^\n]*;|^[ \t]*solve +\w+ +(using|m[ai][xn])",
    "a MiniZinc model": r"^solve +(minimize|maximize|satisfy)",
    "an OPL model": r"^[ \t]*dvar +\w+",
    "a Mosel model": r"^[ \t]*uses +\"mm",
    "a LINGO model": r"^[ \t]*(model:|m(ax|in) *=[^\n]*;)",
    "in lp_solve's own LP format": r"^[ \t]*m(ax|in)[a-z]{0,5} *:[^;:]*;",
    "a LINDO model": r"^[ \t]*\w+\) [^\n]*[<>=]",
    "an AMPL .nl file": r"\A[gb]\d+ \d+ \d+",
    "in the Conic Benchmark Format": r"^VER\s+\d",
    "a DIMACS problem": r"^p (min|max|cnf|sp|asn) \d",
    "in the compressed form of Netlib, which its emps program expands": r"\ANAME.*\n( +\d+){8}\s",
    "XML or a web page": r"\A\s*<[?!a-z]",
    "JSON": r"\A\s*[{\[]\s*[\"{]",
    "a Git LFS pointer, which `git lfs pull` replaces": r"\Aversion https://git-lfs",
}


def format_of(source: Source) -> str:
    """Either "mps" or "lp"."""
    found = FIRST_WORD.match(source.text)
    assert found
    word = found[1].lower()
    if word in MPS_STARTS:
        return "mps"
    if word.startswith(LP_STARTS):
        return "lp"
    if found.start(1) == len(source.text):
        raise source.error("holds no model: it is empty, or all comments")
    raise source.error(
        "this starts neither an MPS file (NAME or ROWS) nor an LP file (Minimize or Maximize)",
        found.start(1),
    )


def other_language(source: Source) -> str | None:
    head = source.text[:SEARCHED_BYTES].decode(errors="replace")
    head = re.sub(r"(?m)^[*\\].*", "", head.replace("\r", "\n").replace("\n\n", "\n"))
    matching = (
        language
        for language, pattern in OTHER_LANGUAGES.items()
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE)
    )
    return next(matching, None)
