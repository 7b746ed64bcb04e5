"""Keeps the text of users' files from acting on a terminal or a spreadsheet."""

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def printable(text: str, width: int | None = None) -> str:
    """`text` with control and invisible characters spelt out, and cut to `width`."""
    if width is not None and len(text) > width:
        text = text[: width - 3] + "..."
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_text(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet could take it for a formula, number or date."""
    start = text.lstrip(" ")
    is_value = start[:1].isdigit() or start[:1] in (".", "#") or start.upper() in ("TRUE", "FALSE")
    return "'" + text if is_value or start.startswith(FORMULA_STARTS) else text
