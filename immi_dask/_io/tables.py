"""Delimited tables: checkshots, deviation surveys, tops, velocity picks and wavelets."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._limits import MAX_LOG_SAMPLES, check_limit
from .._text import NUMBER, metres_in, read_text, seconds_in, speed_unit

_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+"
_NUMERIC = re.compile(r"[+-]?[\d.,' ’]*\d[\d.,]*([eE][+-]?\d+)?")
_COMMENT = re.compile(r"^#(?!N/A|[A-Z/0]+[!?])[# ]*")  # a spreadsheet's error is no comment
_HEADINGS = {"md", "depth", "dept", "tvd", "twt", "owt", "time", "name", "formation", "vrms", "velocity", "amplitude"}


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]  # lower case; empty if the file has none
    rows: list[list[str]]
    lines: list[int]
    decimal: str

    def find(self, words: str, position: int | None = None) -> int | None:
        """The column headed by the earliest of `words`; by `position` in a table with no header."""
        if not self.header:
            return position if position is not None and position < len(self.rows[0]) else None
        for word in words.split():
            for index, title in enumerate(self.header):
                if word in re.findall(r"[^\W\d_]+", title):
                    return index
        return None

    def need(self, words: str, position: int) -> int:
        column = self.find(words, position)
        if column is None:
            found = ", ".join(self.header) or f"{len(self.rows[0])} with no header"
            raise InputError(f"{self.path}: no column is headed {' or '.join(words.split()[:3])} (found: {found}).")
        return column

    def unit_words(self, column: int) -> list[str]:
        """What may be units in a column's heading: its words after the first, or in brackets."""
        title = self.header[column] if self.header else ""
        return re.findall(r"[^\s_()\[\],]+", title.replace(" in ", " "))[:0:-1]

    def unit(self, column: int, kind: str) -> float | None:
        """The factor to SI that a column's heading states, for "length", "time" or "velocity"."""
        for word in self.unit_words(column):
            speed = speed_unit(word)
            factors = {"length": metres_in(word), "time": seconds_in(word), "velocity": speed and speed[0]}
            if factor := factors[kind]:
                return float(factor)
        stated = re.search(r"[(\[]([^)\]]+)[)\]]", self.header[column]) if self.header else None
        if stated and not re.search(r"way|twt|owt|kb|md|rms", stated[1]):
            raise InputError(
                f"{self.path}: {stated[1]!r} in the heading {self.header[column]!r} is not a known unit of {kind}."
            )
        return None

    def numbers(self, column: int) -> np.ndarray:
        group = "." if self.decimal == "," else ","
        values = []
        for line, row in zip(self.lines, self.rows, strict=True):
            cell = row[column]
            if re.fullmatch(_GROUPED.format(group + "' ’") + rf"(?:[{self.decimal}]\d*)?", cell):
                cell = re.sub(f"[{group}' ’]", "", cell)
            if group in cell or not NUMBER.fullmatch(cell := cell.replace(",", ".")):
                raise InputError(f"{self.path}, line {line}: {row[column]!r} in column {column + 1} is not a number.")
            values.append(float(cell.lower().replace("d", "e")))
        if not np.isfinite(values).all():
            raise InputError(f"{self.path}: column {column + 1} holds a number too large to be real.")
        return np.array(values)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.sub(r"\s+(?=[(\[])", "", line).split()
    return [cell.strip().strip("'") for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _numeric_cells(cells: list[str]) -> int:
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)


def _delimiter(lines: list[str], numbers: int) -> str:
    """The delimiter under which most lines hold enough numbers. A comma may be decimal, so it comes last."""

    def merit(delimiter: str) -> int:
        rows = [_split(line, delimiter) for line in lines[:200]]
        return sum(len(row) > 1 and _numeric_cells(row) >= numbers and not row[0].endswith(",") for row in rows)

    return max("\t;| ,", key=merit)


def _decimal_mark(path: Path, rows: list[list[str]]) -> str:
    cells = [cell for row in rows for cell in row if _NUMERIC.fullmatch(cell)]
    for mark, other in (",.", ".,"):
        if any(
            mark in cell and not re.fullmatch(_GROUPED.format(mark) + rf"(?:[{other}]\d*)?", cell) for cell in cells
        ):
            return mark
    if doubtful := next((cell for cell in cells if "," in cell and "." not in cell), None):
        raise InputError(f"{path}: {doubtful} may hold a decimal comma or a thousands mark. Write it with neither.")
    return "."


def _heading(lines: list[tuple[int, bool, list[str]]], first: int, width: int) -> tuple[list[str], int]:
    """The column headings, with any row of units joined on, and the line at which the data begin.

    `first` is the first line that is all in order. One before it may be data with a bad cell.
    """
    worded = [at for at, (_, _, row) in enumerate(lines[:first]) if sum(map(bool, row)) > 1 and not _numeric_cells(row)]
    known = [at for at in worded if _HEADINGS & set(re.findall(r"[^\W\d_]+", " ".join(lines[at][2]).lower()))]
    at = (known or worded or [-1])[-1]
    if at >= 0 and (known or len(lines[at][2]) == width):
        header, below = lines[at][2], lines[at + 1][2]
        if all(
            re.fullmatch(r"-*|\W*deg\w*\W*", cell) or metres_in(cell) or seconds_in(cell) or speed_unit(cell)
            for cell in below
        ):
            return [f"{name} {unit}" for name, unit in zip(header, below, strict=False)], at + 2
        if len(header) >= width or at + 1 == first:
            return header, at + 1
    while (
        first and not lines[first - 1][1] and len(lines[first - 1][2]) == width and _numeric_cells(lines[first - 1][2])
    ):
        first -= 1
    return [], first


def read_table(path: str | Path, numbers: int) -> Table:
    """Read a table whose rows each hold at least `numbers` numbers. Titles and blank rows are skipped."""
    path = Path(path)
    lines = [(n, line.strip(" ")) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip(' \t,;|"')]
    check_limit(len(lines), MAX_LOG_SAMPLES, f"{path}, rows")
    try:
        delimiter = _delimiter([line for _, line in lines], numbers)
        split = [(n, bool(_COMMENT.match(line)), _split(_COMMENT.sub("", line), delimiter)) for n, line in lines]
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}).") from None
    data = [not comment and len(row) > 1 and _numeric_cells(row) >= numbers for _, comment, row in split]
    if not any(data):
        raise InputError(f"{path}: found no row with {numbers} number{'s' * (numbers > 1)} and a second column.")
    width = Counter(len(row) for (_, _, row), good in zip(split, data, strict=True) if good).most_common(1)[0][0]
    header, first = _heading(split, data.index(True), width)
    body = [(n, row) for n, comment, row in split[first:] if not comment]
    body = [(n, row) for n, row in body if row != header]
    if delimiter == " " and numbers == 1:  # a name may hold spaces
        body = [(n, re.findall(r"(?<!\S)[-+\d.,]+(?=\s|$)|\S.*?(?=\s+[-+\d.,]+$|$)", " ".join(row))) for n, row in body]
        body = [(n, _name_last(row)) for n, row in body]
        width = len(body[0][1])
    if delimiter == " " and len(header) != width:
        header = []  # a title
    for n, row in body:
        if delimiter == " " and len(row) != width or any(row[max(width, len(header)) :]):  # noqa: RUF021
            raise InputError(f"{path}, line {n}: {len(row)} columns where the others have {width}.")
    width = max(width, len(header))
    rows = [(row + [""] * width)[:width] for _, row in body]
    filled = [column for column in range(width) if any(row[column] for row in rows)]
    header = [(header + [""] * width)[column].lower() for column in filled] if header else []
    rows = [[row[column] for column in filled] for row in rows]
    return Table(path, header, rows, [n for n, _ in body], _decimal_mark(path, rows))


def _name_last(row: list[str]) -> list[str]:
    """Rejoin a name that follows the numbers and ends in one, such as "FS 3"."""
    start = next((index for index, cell in enumerate(row) if not _NUMERIC.fullmatch(cell)), 0)
    return [*row[:start], " ".join(row[start:])] if start else row


def _rising(table: Table, depth: np.ndarray, other: np.ndarray, what: str) -> np.ndarray:
    pairs = np.unique(np.c_[depth, other], axis=0)
    wrong = np.flatnonzero((np.diff(pairs, axis=0) <= 0).any(axis=1))
    if len(pairs) < 2 or len(wrong):
        where = f" at depth {pairs[wrong[0] + 1, 0]:g}" if len(wrong) else ""
        raise InputError(f"{table.path}: {what} must rise with depth over two rows or more, and does not{where}.")
    return pairs.T


def read_checkshots(path: str | Path) -> tuple[np.ndarray, list[float]]:
    """Measured depth in m and time as written (2, n), and the factors to two-way seconds still possible."""
    table = read_table(path, 2)
    depth, time = table.need("md depth dept z", 0), table.need("twt twtt owt owtt time t", 1)
    title = table.header[time] if table.header else ""
    ways = [1] if re.search("twt|two|2.?way", title) else [2] if re.search("owt|one|1.?way", title) else [1, 2]
    units = [unit] if (unit := table.unit(time, "time")) else [1.0, 1e-3]
    pairs = _rising(table, table.numbers(depth) * (table.unit(depth, "length") or 1), table.numbers(time), "time")
    return pairs, [way * unit for way in ways for unit in units]


def read_deviation(path: str | Path) -> np.ndarray:
    """Measured and vertical depth in m (2, n), from a TVD column or by minimum curvature."""
    table = read_table(path, 2)
    if not table.header and len(table.rows[0]) != 3:
        raise InputError(f"{path}: head the columns MD and TVD, or MD, INC and AZI.")
    column = table.need("md depth dept", 0)
    scale = table.unit(column, "length") or 1
    depth = table.numbers(column) * scale
    if (vertical := table.find("tvd")) is not None:
        pairs = _rising(table, depth, table.numbers(vertical) * (table.unit(vertical, "length") or scale), "TVD")
    else:
        # Not by wellpathpy: 0.5.2 gives the same steps, but refuses an azimuth of 360 or below 0 and a repeated
        # station, and counts vertical depth from the first station and not from the log's zero.
        order = np.argsort(depth)
        dip = np.radians(table.numbers(table.need("inc incl inclination dev deviation", 1)))[order]
        heading = table.find("azi azim azimuth az", 2)
        turn = np.diff(np.radians(table.numbers(heading))[order]) if heading is not None else 0
        bend = np.arccos(np.clip(np.cos(np.diff(dip)) - np.sin(dip[1:]) * np.sin(dip[:-1]) * (1 - np.cos(turn)), -1, 1))
        steps = np.diff(depth[order]) * (np.cos(dip[1:]) + np.cos(dip[:-1])) / 2
        steps *= np.sinc(bend / (2 * np.pi)) / np.cos(bend / 2)
        pairs = _rising(table, depth[order], depth.min() + np.r_[0, np.cumsum(steps)], "vertical depth")
    if np.any(np.diff(pairs[1]) > 1.01 * np.diff(pairs[0]) + 0.1):
        raise InputError(f"{path}: vertical depth grows faster than measured depth. Check the columns and units.")
    return pairs


def read_tops(path: str | Path) -> dict[str, float]:
    """Measured depth in m of each formation top."""
    table = read_table(path, 1)
    worded = [
        column for column in range(len(table.rows[0])) if any(not _numeric_cells([r[column]]) for r in table.rows)
    ]
    name = table.need("name formation surface marker horizon top", worded[-1] if worded else 1)
    depth = table.need("md depth dept top", int(name == 0))
    depths = table.numbers(depth) * (table.unit(depth, "length") or 1)
    tops: dict[str, float] = {}
    for line, row, value in zip(table.lines, table.rows, depths, strict=True):
        if row[name].lower() in ("total", "sum") or row[name].count('"') % 2:
            raise InputError(f"{path}, line {line}: {row[name]!r} is not the name of a top.")
        if tops.setdefault(row[name], float(value)) != value:
            raise InputError(f"{path}: the top {row[name]!r} is listed at two depths.")
    return dict(sorted(tops.items(), key=lambda top: top[1]))


def _seconds(table: Table, column: int) -> np.ndarray:
    """A time column. With no unit, values past 30 cannot be seconds and values under it cannot be ms."""
    times = table.numbers(column)
    return times * (table.unit(column, "time") or (1e-3 if np.abs(times).max() > 30 else 1))


def read_picks(path: str | Path) -> np.ndarray:
    """Rows of x in m, two-way time in s and RMS velocity in m/s. Without an x column, x is zero."""
    table = read_table(path, 2)
    first = int(len(table.rows[0]) > 2)
    time, speed = (
        table.need("twt time t owt", first),
        table.need("vrms velocity vnmo vstack vel v", first + 1),
    )
    place = table.find("x distance", 0 if first else None)
    if place is None and table.find("cdp cmp") is not None:
        raise InputError(f"{path}: give the picks' positions as x in metres along the line, not as CDP numbers.")
    x = table.numbers(place) * (table.unit(place, "length") or 1) if place is not None else np.zeros(len(table.rows))
    velocity = table.numbers(speed) * (table.unit(speed, "velocity") or 1)
    if velocity.min() < 100 or velocity.max() > 8000:
        raise InputError(
            f"{path}: velocities of {velocity.min():g}-{velocity.max():g} m/s are "
            "implausible. Put the unit in the heading."
        )
    one_way = bool(table.header and re.search("owt|one", table.header[time]))
    return np.unique(np.c_[x, _seconds(table, time) * (1 + one_way), velocity], axis=0)


def read_wavelet(path: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """Regularly spaced times in s, and amplitudes."""
    table = read_table(path, 2)
    column = table.need("time t twt", 0)
    times, amplitude = _seconds(table, column), table.numbers(table.need("amplitude amp value wavelet", 1))
    order = np.argsort(times)
    steps = np.diff(times[order])
    if len(times) < 3 or np.ptp(steps) > 0.02 * steps.mean() or not steps.all() or not amplitude.any():
        raise InputError(f"{path}: a wavelet needs three or more evenly spaced samples, not all zero.")
    return times[order], amplitude[order]
