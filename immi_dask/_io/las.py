"""LAS 1.2 and 2.0 files. lasio parses the headers; the data are split here, where a short or
ragged row can be refused by its line number and cannot slide into the next curve."""

import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._limits import MAX_LOG_SAMPLES, check_limit
from .._text import metres_in, read_text, speed_unit

SONIC_NAMES = (
    *("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "SON", "SONIC", "DELTAT", "DTCOMP", "DTLN", "DTLF", "DT24"),
    *("VP", "VEL", "VELP", "PVEL", "VELOCITY"),
)
DENSITY_NAMES = ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO", "DENSITY")
_DEPTH_NAMES = ("DEPT", "DEPTH", "MD")
_SHEAR_NAMES = ("DTS", "DTSM", "DT4S", "DTSH", "VS")
_NULLS = (-999.25, -999.0, -9999.0, -9999.25, 999.25, 9999.0, 9999.25, -99999.0)


@dataclass(frozen=True)
class Curve:
    name: str
    unit: str
    column: int


@dataclass(frozen=True)
class LasFile:
    path: Path
    well: str
    version: str
    curves: list[Curve]
    rows: list[list[str]]
    null: float | None
    range_unit: str  # of STRT
    elevation: str  # the header's KB as written, if any

    def values(self, curve: Curve) -> np.ndarray:
        """A curve's numbers, with NaN for text and for declared and customary nulls."""
        values = np.array([_number(row[curve.column]) for row in self.rows])
        nulls = _NULLS if curve.column else _NULLS[:4]  # 999.25 is a fair depth
        values[np.isin(values, nulls) | (values == self.null) | ~np.isfinite(values)] = np.nan
        return values

    def pick(self, ranked: tuple[str, ...], chosen: str | None, setting: str) -> Curve | None:
        """The curve that the user names, else the first of `ranked` that holds values."""
        for name in [chosen.upper()] if chosen else ranked:
            for curve in self.curves[1:]:
                if name in (curve.name, curve.name.split(":")[0]) and (chosen or np.isfinite(self.values(curve)).any()):
                    return curve
        if chosen:
            raise InputError(f"{self.path}: `{setting}` names {chosen}, but the curves are {self.listing}.")
        return None

    @property
    def listing(self) -> str:
        return ", ".join(curve.name for curve in self.curves[:40])

    def depth(self, unit: str | None) -> np.ndarray:
        """The index in m."""
        index = self.curves[0]
        if re.fullmatch(r"E?TIM.*|TWT", index.name):
            raise InputError(f"{self.path}: the log is indexed by {index.name}, and must be indexed by depth.")
        if index.name.split(":")[0] not in _DEPTH_NAMES and not metres_in(index.unit):
            index = next((curve for curve in self.curves if curve.name in _DEPTH_NAMES), index)
        stated = {metres_in(name) for name in ([unit] if unit else [index.unit, self.range_unit])} - {None}
        if len(stated) != 1:
            raise InputError(
                f"{self.path}: the depth unit is unclear ({index.name} says {index.unit!r}, STRT says "
                f"{self.range_unit!r}). Set `depth_unit` to m or ft."
            )
        return self.values(index) * (stated.pop() or 1)

    def velocity(self, chosen: str | None, unit: str | None) -> tuple[np.ndarray, str]:
        """P velocity in m/s, and a few words on where it came from."""
        curve = self.pick(SONIC_NAMES, chosen, "sonic")
        if curve is None:
            raise InputError(
                f"{self.path}: no sonic or P-velocity curve with values among "
                f"{self.listing}. If one is, name it in `sonic`."
            )
        if curve.name in _SHEAR_NAMES:
            raise InputError(f"{self.path}: {curve.name} is a shear curve. `sonic` must name a compressional one.")
        unit = unit or curve.unit
        conversion = speed_unit(unit)
        if conversion is None:
            problem = f"the unknown unit {unit!r}" if unit else "no unit"
            raise InputError(
                f"{self.path}: {curve.name} has {problem}. Set `sonic_unit`: us/ft, us/m, m/s, km/s or ft/s."
            )
        values = self.values(curve) * conversion[0]
        values[values <= 0] = np.nan
        return 1 / values if conversion[1] else values, f"{curve.name} in {unit}"

    def density(self, chosen: str | None) -> np.ndarray:
        """Density in kg/m3; NaN where there is none. Its two customary units differ by 1000, so values tell."""
        curve = self.pick(DENSITY_NAMES, chosen, "density")
        values = self.values(curve) if curve else np.full(len(self.rows), np.nan)
        return np.where(values < 10, values * 1000, values)


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("D", "E").replace("_", "x"))
    except ValueError:
        return np.nan


def _cells(line: str, delimiter: str | None, columns: int) -> list[str]:
    """Split a data line, trying the customary faults until it has one cell per curve."""
    cells = line.split(delimiter)
    if len(cells) == columns:
        return cells
    quoted = re.findall(r"\"[^\"]*\"|'[^']*'|\S+", line)
    run_on = re.sub(r"(?<=\d)-(?=\d*\.\d)", " -", line).split()
    options = (quoted, run_on, line.split("\t"), line.split(";"), line.split(","))
    return next((option for option in options if len(option) == columns), cells)


def _rows(
    path: Path, lines: list[str], first_line: int, columns: int, wrapped: bool, delimiter: str | None
) -> list[list[str]]:
    # Not by lasio: 0.32 reshapes all the cells at once. Ragged rows whose total still divides by the number of
    # curves slide into the wrong curves with no error, and other totals are refused with no line number.
    rows: list[list[str]] = []
    pending: list[str] = []
    for number, line in enumerate(lines, first_line):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        pending += line.split(delimiter) if wrapped else _cells(line, delimiter, columns)
        if len(pending) == columns:
            rows.append(pending)
            pending = []
        elif len(pending) > columns or not wrapped:
            raise InputError(f"{path}, line {number}: {len(pending)} values for {columns} curves.")
    if pending:
        raise InputError(
            f"{path}: the last depth has {len(pending)} values for {columns} curves. Is the file cut short?"
        )
    return rows


def _unit_of(item: object) -> str:
    """The unit where it belongs, or after a stray space, or in brackets in the description."""
    unit, value, description = (str(getattr(item, field)).strip() for field in ("unit", "value", "descr"))
    options = [unit, f"{unit}{value}", value, *re.findall(r"[(\[]([^)\]]+)[)\]]", description)]
    return next((option for option in options if metres_in(option) or speed_unit(option)), unit)


def read_las(path: str | Path) -> LasFile:
    import lasio

    path, text = Path(path), read_text(path)
    check_limit(text.count("\n"), 5 * MAX_LOG_SAMPLES, f"{path}, lines")
    marks = list(re.finditer(r"^[ \t]*~(\w)(.*)$", text, re.MULTILINE))
    sections: dict[str, tuple[int, int]] = {}
    for mark, following in zip(marks, [*marks[1:], None], strict=False):
        sections.setdefault(mark[1].upper(), (mark.end(), following.start() if following else len(text)))
    if not sections:
        raise InputError(f"{path}: not a LAS file: it has no section that starts with ~.")
    version = re.search(r"^\s*VERS\s*\.\s*([\d.,]+)", text[:20000], re.MULTILINE | re.IGNORECASE)
    if version and version[1].startswith("3"):
        raise InputError(f"{path}: this is LAS 3.0, which is not read. Export the logs as LAS 2.0.")
    for letter, name in (("C", "~Curve"), ("A", "~ASCII data")):
        if letter not in sections or not text[slice(*sections[letter])].strip():
            raise InputError(f"{path}: the {name} section is missing or empty.")

    header = "".join(f"~{letter}{text[slice(*sections[letter])]}\n" for letter in "VWCP" if letter in sections)
    logging.getLogger("lasio").setLevel(logging.ERROR)
    try:
        las = lasio.read(io.StringIO(header), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # lasio raises many kinds
        raise InputError(f"{path}: its header cannot be parsed ({error}).") from None
    items = {item.mnemonic: item for item in [*las.params, *las.well, *las.version]}

    def entry(*names: str) -> str:
        return next((str(items[name].value).strip() for name in names if name in items), "")

    curves = [Curve(item.mnemonic.upper(), _unit_of(item), column) for column, item in enumerate(las.curves)]
    start, stop = sections["A"]
    wrapped = entry("WRAP").upper() != "NO" or "WRAP" not in header.upper()
    if not wrapped:
        check_limit(text.count("\n", start, stop), MAX_LOG_SAMPLES, f"{path}, depth samples")
    delimiter = {"COMMA": ","}.get(entry("DLM").upper())
    rows = _rows(path, text[start:stop].split("\n"), text.count("\n", 0, start) + 1, len(curves), wrapped, delimiter)
    check_limit(len(rows), MAX_LOG_SAMPLES, f"{path}, depth samples")
    if not rows:
        raise InputError(f"{path}: the ~ASCII data section is missing or empty.")
    has_well = "W" in sections  # lasio invents one otherwise
    return LasFile(
        path,
        entry("WELL"),
        version[1] if version else "unstated",
        curves,
        rows,
        _number(entry("NULL")) if has_well else None,
        _unit_of(items["STRT"]) if has_well and "STRT" in items else "",
        next((f"{items[n].value} {items[n].unit}".strip() for n in ("EKB", "KB") if n in items), ""),
    )
