"""What the commands print: tables for people, and JSON for programs."""

import argparse
import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..checks import Verdict


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """Give a command ``--json``. Its errors then come as JSON too."""
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def jsonable(value: Any) -> Any:
    """Arrays, dataclasses and numbers as strict JSON holds them.

    NaN becomes null, infinities the text ``"inf"`` and ``"-inf"``, and a complex number
    ``{"re": ..., "im": ...}``.
    """
    if getattr(getattr(value, "dtype", None), "names", None):
        if value.ndim:
            return [jsonable(row) for row in value]
        return {name: jsonable(value[name]) for name in value.dtype.names}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, complex):
        return {"re": jsonable(value.real), "im": jsonable(value.imag)}
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): jsonable(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(entry) for entry in value]
    if dataclasses.is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return str(value)


def print_json(value: Any) -> None:
    """Print one JSON document."""
    print(json.dumps(jsonable(value), indent=2, allow_nan=False))


def printable(text: str) -> str:
    """Text from a file, with control characters spelt out so that they cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns. Floats get six digits, and columns of numbers are set to the right."""
    body = [list(row) for row in rows]
    cells = [
        [f"{cell:.6g}" if isinstance(cell, float) else printable(str(cell)) for cell in row]
        for row in [header, *body]
    ]
    for column in range(len(header)):
        width = max(len(row[column]) for row in cells)
        numeric = any(isinstance(row[column], int | float) for row in body)
        for row in cells:
            row[column] = row[column].rjust(width) if numeric else row[column].ljust(width)
    return "\n".join("  ".join(row).rstrip() for row in cells)


def verdict_table(verdicts: Iterable["Verdict"]) -> str:
    """One row for each verdict, with its margin and its worst time."""
    rows = [
        (
            "pass" if v.passed else "FAIL",
            v.margin,
            "" if math.isnan(v.time) else v.time,
            v.check,
            v.detail,
        )
        for v in verdicts
    ]
    return (
        table(("verdict", "margin", "time", "check", "worst case"), rows) if rows else "No checks."
    )
