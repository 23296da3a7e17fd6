"""LAS 1.2 and 2.0 files. lasio parses the headers; the data are split here, where a short or
ragged row can be refused by its line number and cannot slide into the next curve."""

import io
import logging
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._limits import MAX_LOG_SAMPLES, check_limit
from .._text import FOOT, metres_in, read_text, speed_unit

SONIC_NAMES = (
    *("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "SON", "SONIC", "DELTAT", "DTCOMP", "DTLN", "DTLF", "DT24"),
    *("VP", "VEL", "VELP", "PVEL", "VELOCITY"),
)
DENSITY_NAMES = ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO", "DENSITY")
_DEPTH_NAMES = ("DEPT", "DEPTH", "MD")
_VERTICAL = re.compile(r"TVD|TRUE VERT|VERTICAL DEPTH")
_SUBSEA = re.compile(r"TVD.?(SS|MSL)|SS.?TVD|SUB.?SEA|(BELOW|FROM) (MEAN )?(SEA|MSL)")
_RUN = r"(?:[:_.-]?(?:R|RUN)?_?\d)?"  # as in DT:2, DT2 and DT_RUN2
_RUNS_AGREE = 1.25  # ratio of two runs where they overlap; a shear sonic is slower by 1.4 or more
_SHEAR_NAMES = ("DTS", "DTSM", "DT4S", "DTSH", "VS")
_NULLS = (-999.25, -999.0, -9999.0, -9999.25, 999.25, 9999.0, 9999.25, -99999.0)


@dataclass(frozen=True)
class Curve:
    name: str
    unit: str
    column: int
    description: str = ""

    @property
    def kind(self) -> str:
        """Of a depth: "md", "tvd" or "tvdss"."""
        for text in (self.name, self.description.upper()):
            if re.search(r"\bMD\b|MEASURED", text):
                break
            if _SUBSEA.search(text):
                return "tvdss"
            if _VERTICAL.search(text):
                return "tvdss" if _SUBSEA.search(self.description.upper()) else "tvd"
        return "md"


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
    stop: float = np.nan
    following: list["LasFile"] = field(default_factory=list)  # whole files that come after this one's data

    def kb_elevation(self, depth_unit: float, kb: float | None) -> float | None:
        """The header's KB in m above sea level. With no unit it is `kb` if that fits, else in the log's unit."""
        value, _, unit = self.elevation.partition(" ")
        height = _number(value)
        if not 0 < abs(height) < 20_000 or height in (*_NULLS, self.null):
            return None
        units = [size] if (size := metres_in(unit)) else [depth_unit, 1.0, FOOT]
        return kb if kb is not None and any(abs(height * size - kb) < 0.1 for size in units) else height * units[0]

    def shortfall(self) -> str | None:
        """A note, if the data end well before the header's STOP."""
        index = self.values(self.curves[0])
        index = index[np.isfinite(index)]
        if len(index) < 2 or not np.isfinite(self.stop) or self.stop in (0, *_NULLS, self.null):
            return None
        if max(self.stop - index.max(), index.min() - self.stop) <= 2.5 * np.ptp(index) / (len(index) - 1) + 1:
            return None
        return f"the data end at {index[-1]:g}, and the header's STOP is {self.stop:g}: the file may be cut short"

    def values(self, curve: Curve) -> np.ndarray:
        """A curve's numbers, with NaN for text and for declared and customary nulls."""
        values = np.array([_number(row[curve.column]) for row in self.rows])
        nulls = _NULLS if curve.column else _NULLS[:4]  # 999.25 is a fair depth
        values[np.isin(values, nulls) | (values == self.null) | ~(np.abs(values) < 1e20)] = np.nan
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

    @property
    def index(self) -> Curve:
        """The curve of depth: a measured one if there is one."""
        index = self.curves[0]
        if re.fullmatch(r"E?TIM.*|TWT", index.name):
            raise InputError(f"{self.path}: the log is indexed by {index.name}, and must be indexed by depth.")
        if index.name.split(":")[0] not in _DEPTH_NAMES and not metres_in(index.unit):
            index = next((curve for curve in self.curves if curve.name in _DEPTH_NAMES), index)
        if index.kind != "md":
            index = next((c for c in self.curves if c.name in _DEPTH_NAMES and c.kind == "md"), index)
        return index

    def depth_unit(self, unit: str | None) -> float:
        """Metres in the unit of the index."""
        index = self.index
        stated = {metres_in(name) for name in ([unit] if unit else [index.unit, self.range_unit])} - {None}
        if len(stated) != 1:
            raise InputError(
                f"{self.path}: the depth unit is unclear ({index.name} says {index.unit!r}, STRT says "
                f"{self.range_unit!r}). Set `depth_unit` to m or ft."
            )
        return stated.pop() or 1

    def velocity(self, chosen: str | None, unit: str | None) -> tuple[np.ndarray, str, list[str]]:
        """P velocity in m/s, a few words on where it came from, and notes. Other runs fill the first one's gaps."""
        curve = self.pick(SONIC_NAMES, chosen, "sonic")
        if curve is None:
            curve = next((run for name in SONIC_NAMES for run in self._runs(name)), None)
        if curve is None:
            raise InputError(
                f"{self.path}: no sonic or P-velocity curve with values among "
                f"{self.listing}. If one is, name it in `sonic`."
            )
        if curve.name in _SHEAR_NAMES:
            raise InputError(f"{self.path}: {curve.name} is a shear curve. `sonic` must name a compressional one.")
        velocity, notes = self._speed(curve, unit), []
        stem = next((name for name in SONIC_NAMES[::-1] if re.fullmatch(name + _RUN, curve.name)), None)
        runs = self._runs(stem) if stem and (not chosen or ":" in curve.name.removeprefix(chosen.upper())) else []
        others = [] if chosen else [other for other in self.curves[1:] if other.name in SONIC_NAMES]
        for other in dict.fromkeys([*runs, *others]):
            adds = np.isnan(velocity) & np.isfinite(self.values(other))
            if other == curve or not adds.any():
                continue
            speed = self._speed(other, unit) if speed_unit(unit or other.unit) else velocity * np.nan
            both = np.isfinite(speed + velocity)
            agree = not both.any() or abs(np.median(np.log(speed[both] / velocity[both]))) < np.log(_RUNS_AGREE)
            if other in runs and agree and np.isfinite(speed).any():
                velocity = np.where(adds, speed, velocity)
                notes.append(f"joined {adds.sum()} samples of {other.name} to {curve.name}, as another run")
            else:
                notes.append(f"{other.name} has {adds.sum()} samples where {curve.name} has none, and is not used")
        return velocity, f"{curve.name} in {unit or curve.unit}", notes

    def _runs(self, name: str) -> list[Curve]:
        """The curves with values whose names are `name` and at most a run's number."""
        alike = [curve for curve in self.curves[1:] if re.fullmatch(name + _RUN, curve.name)]
        alike = [curve for curve in alike if not re.search("SHEAR|STONELEY", curve.description.upper())]
        return [curve for curve in alike if np.isfinite(self.values(curve)).any()]

    def _speed(self, curve: Curve, unit: str | None) -> np.ndarray:
        unit = unit or curve.unit
        conversion = speed_unit(unit)
        if conversion is None:
            problem = f"the unknown unit {unit!r}" if unit else "no unit"
            raise InputError(
                f"{self.path}: {curve.name} has {problem}. Set `sonic_unit`: us/ft, us/m, m/s, km/s or ft/s."
            )
        values = self.values(curve) * conversion[0]
        values[values <= 1e-20] = np.nan
        return 1 / values if conversion[1] else values

    def density(self, chosen: str | None) -> np.ndarray:
        """Density in kg/m3; NaN where there is none. Its two customary units differ by 1000, so values tell."""
        curve = self.pick(DENSITY_NAMES, chosen, "density")
        values = self.values(curve) if curve else np.full(len(self.rows), np.nan)
        values = np.where(values < 10, values * 1000, values)
        for run in self._runs(re.escape(curve.name.split(":")[0])) if curve and not chosen else []:
            more = self.values(run)
            values = np.where(np.isnan(values), np.where(more < 10, more * 1000, more), values)
        return values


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
    """Read a LAS file, and any others that were pasted after it."""
    path, text = Path(path), read_text(path)
    check_limit(text.count("\n"), 5 * MAX_LOG_SAMPLES, f"{path}, lines")
    starts, after_data = [0], False
    for mark in re.finditer(r"^[ \t]*~([VWCA])", text, re.MULTILINE | re.IGNORECASE):
        if mark[1].upper() == "A":
            after_data = True
        elif after_data and re.compile(r"^[ \t]*~[Aa]", re.MULTILINE).search(text, mark.end()):
            starts, after_data = [*starts, mark.start()], False
            check_limit(len(starts), 100, f"{path}, LAS files in one")
    ends = [*starts[1:], len(text)]
    first, *rest = (_parse(path, text[a:b], text.count("\n", 0, a)) for a, b in zip(starts, ends, strict=True))
    return replace(first, following=rest)


def _parse(path: Path, text: str, lines_before: int) -> LasFile:
    import lasio

    marks = list(re.finditer(r"^[ \t]*~(\w)(.*)$", text, re.MULTILINE))
    sections: dict[str, tuple[int, int]] = {}
    for mark, following in zip(marks, [*marks[1:], None], strict=False):
        sections.setdefault(mark[1].upper(), (mark.end(), following.start() if following else len(text)))
    if not sections:
        raise InputError(f"{path}: not a LAS file: it has no section that starts with ~.")
    version = re.search(r"^\s*VERS\s*\.\s*([\d.,]+)", text[:20000], re.MULTILINE | re.IGNORECASE)
    if version and version[1].startswith("3"):
        raise InputError(f"{path}: this is LAS 3.0, which is not read. Export the logs as LAS 2.0.")
    if sum(mark[1].upper() == "A" and not mark[2].upper().startswith(("DD", "NA", "TT")) for mark in marks) > 1:
        raise InputError(f"{path}: it has a second ~A data section with no header of its own. Keep one.")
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

    curves = [Curve(item.mnemonic.upper(), _unit_of(item), at, str(item.descr)) for at, item in enumerate(las.curves)]
    if not curves:
        raise InputError(f"{path}: the ~Curve section is missing or empty.")
    start, stop = sections["A"]
    wrapped = entry("WRAP").upper() != "NO" or "WRAP" not in header.upper()
    if not wrapped:
        check_limit(text.count("\n", start, stop), MAX_LOG_SAMPLES, f"{path}, depth samples")
    delimiter = {"COMMA": ","}.get(entry("DLM").upper())
    rows = _rows(
        path,
        text[start:stop].split("\n"),
        lines_before + text.count("\n", 0, start) + 1,
        len(curves),
        wrapped,
        delimiter,
    )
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
        _number(entry("STOP")) if has_well else np.nan,
    )
