"""Formation tops."""

from pathlib import Path

import numpy as np

from ..._errors import InputError
from .depths import Frame, checked_depths, depth_column, depth_columns, vertical_twin
from .layout import read_table
from .lines import NUMERIC
from .table import Table


def _columns(table: Table) -> tuple[int, int]:
    """Those of name and depth."""
    numeric = [
        at for at in range(table.width) if 2 * sum(bool(NUMERIC.fullmatch(r[at])) for r in table.rows) > len(table.rows)
    ]
    worded = [at for at in range(table.width) if at not in numeric and at not in table.columns("well")]
    if len(table.rows) > 1:  # a field, a well or a unit of length is the same in every row
        worded = [at for at in worded if len({row[at] for row in table.rows}) > 1] or worded
    if table.header:
        names = [at for at in table.columns("name", "top") if at in worded] or table.columns("name")
        names.sort(key=lambda at: -len({row[at] for row in table.rows}))
        depths = depth_columns(table) or [at for at in table.columns("top") if at in numeric]
        if not names and len(worded) != 1:
            raise table.missing("name or formation or surface")
        if not depths:
            raise table.missing("md or depth or tvd")
        return (names or worded)[0], depths[0]
    if len(worded) != 1 or not numeric:
        raise table.refusal("with no headings it must have one column of names, and depths. Head them `Name` and `MD`.")
    if len(numeric) > 1 and np.array_equal(table.numbers(numeric[0]), 1 + np.arange(len(table.rows))):
        numeric = numeric[1:]
    if len(numeric) > 1:
        sizes = [np.nansum(table.numbers(at)) for at in numeric]
        if sizes[0] < max(sizes):
            raise table.refusal(f"it has {len(numeric)} columns of numbers and no headings. Head the depths `MD`.")
    return worded[0], numeric[0]


def read_tops(path: str | Path, frame: Frame) -> tuple[dict[str, float], list[str]]:
    """Measured depth in m of each formation top, and the notes."""
    table = read_table(path, 1).of_well(frame.name, named_rows=True)
    name, column = _columns(table)
    table = table.complete(column)
    first = depth_column(table, column, frame)
    twin = vertical_twin(table, first, frame)
    depths = checked_depths(table, first, twin, frame)
    table.note(f"{table.label(name)} names the tops")
    table.note_unused(name, column, twin.column if twin else None)
    tops: dict[str, float] = {}
    for at in np.argsort(depths, kind="stable"):
        top = table.rows[at][name]
        if top.lower() in ("total", "sum") or top.count('"') % 2:
            raise InputError(f"{path}, line {table.lines[at]}: {top!r} is not the name of a top.")
        if not top:
            table.note(f"dropped the top with no name on line {table.lines[at]}")
        elif tops.setdefault(top, float(depths[at])) != depths[at]:
            table.note(f"{top!r} is met again at {depths[at]:g} m; the shallowest is kept")
    if len(tops) < 0.6 * len(np.unique(depths)):
        raise table.refusal("most tops are listed at two depths. If it holds several wells, head their column `Well`.")
    return tops, table.notes
