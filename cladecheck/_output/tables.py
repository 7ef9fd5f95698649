"""Tables as tab-separated text, and as aligned text for the terminal."""

from typing import Any

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first. A name's own leading
# apostrophe is guarded too, so that dropping one from any cell always gives the name back.
_NEEDS_GUARD = ("=", "+", "-", "@", "\t", "\r", "'")


def to_tsv(frame: pd.DataFrame) -> str:
    rows = [frame.columns, *frame.itertuples(index=False)]
    return "".join("\t".join(map(_tsv_cell, row)) + "\n" for row in rows)


def _tsv_cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if not isinstance(value, str):
        return "NA" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float | np.floating) else str(value)
    text = f"'{value}" if value.startswith(_NEEDS_GUARD) else value
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in '"\t\r\n') else text


def display(value: Any) -> str:
    """A value for people to read: four significant digits, two for a small number, two decimals for a large one."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return "-"
    if not isinstance(value, float | np.floating):
        return str(value)
    if 100 <= abs(float(value)) < 1e9:
        return f"{value:.0f}" if float(value).is_integer() else f"{value:.2f}"
    if 1e-6 <= abs(float(value)) < 1e-3:
        return np.format_float_positional(value, precision=2, fractional=False, trim="-")
    return f"{value:.4g}"


def display_column(column: pd.Series) -> list[str]:
    """As `display`, with the same decimals all the way down where the numbers are alike enough."""
    cells = list(map(display, column))
    if not pd.api.types.is_float_dtype(column) or any("e" in cell for cell in cells):
        return cells
    decimals = max((len(cell.partition(".")[2]) for cell in cells), default=0)
    if decimals > (4 if column.abs().max() < 10 else 2):
        return cells
    return [cell if pd.isna(value) else f"{value:.{decimals}f}" for cell, value in zip(cells, column, strict=True)]


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def to_text(frame: pd.DataFrame) -> str:
    columns = []
    for name, column in frame.items():
        cells = [str(name), *display_column(column)]
        align, width = str.rjust if is_numeric(column) else str.ljust, max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
