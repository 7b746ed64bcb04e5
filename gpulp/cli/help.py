"""Help that keeps its groups and examples where it is plain text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from typer.core import TyperCommand

KEEP_LINES = "\b\n"


def examples(lines: Sequence[str]) -> str:
    return KEEP_LINES + "\n  ".join(["Examples:", *lines]) if lines else ""


class GroupedCommand(TyperCommand):
    """Typer groups flags only when it draws panels."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                ungrouped = f"{parameter.param_type_name.title()}s"
                title = getattr(parameter, "rich_help_panel", None) or ungrouped
                groups.setdefault(title, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)
