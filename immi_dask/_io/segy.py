"""The layout, headers and samples of SEG-Y and Seismic Unix files.

The layout is worked out and checked here, before anything is allocated, because segyio fills in
what is missing without saying so. Traces are read in pieces, so a file need not fit in memory.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._limits import MAX_SAMPLES, MAX_SECTION, MAX_TRACES, check_limit
from .._text import existing

IBM, IEEE = 1, 5
# By format code. Codes 7 and 15 are integers of three bytes.
_FORMATS = {
    1: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    7: "i3",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    15: "u3",
    16: "u1",
}
_SHORT_FIELDS = {*range(29, 37), 69, 71, *range(89, 181), 201, 203, *range(209, 219)}
_TEXT, _HEADERS, _TRACE_HEADER = 3200, 3600, 240
_PIECE = 1 << 22  # bytes read at a time


@dataclass(frozen=True)
class SegyFile:
    path: Path
    order: str  # "<" or ">"
    code: int
    first_byte: int
    header_bytes: int
    traces: int
    samples: int
    binary_interval: int
    feet: bool
    text: str
    notes: tuple[str, ...] = ()

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * int(_FORMATS[self.code][1])

    @property
    def format_name(self) -> str:
        kind, size = tuple(_FORMATS[self.code])
        name = "IBM float" if self.code == IBM else {"f": "IEEE float", "i": "integer", "u": "unsigned integer"}[kind]
        return f"{8 * int(size)}-bit {name}, {'big' if self.order == '>' else 'little'}-endian"

    def _raw(self, first: int, count: int) -> np.ndarray:
        offset = self.first_byte + first * self.trace_bytes
        return np.fromfile(self.path, np.uint8, count * self.trace_bytes, offset=offset).reshape(count, -1)

    def headers(self, positions: Iterable[int]) -> dict[int, np.ndarray]:
        """Trace-header fields of every trace, by their first byte (from 1)."""
        fields = {at: np.empty(self.traces, np.int32) for at in positions}
        step = max(1, _PIECE // self.trace_bytes)
        for first in range(0, self.traces, step):
            raw = self._raw(first, min(step, self.traces - first))
            for at, values in fields.items():
                size = 2 if at in _SHORT_FIELDS else 4
                values[first : first + step] = raw[:, at - 1 : at - 1 + size].copy().view(f"{self.order}i{size}")[:, 0]
        return fields

    def read(self, indices: np.ndarray) -> np.ndarray:
        """The samples of these traces, as float32 (trace, sample)."""
        check_limit(len(indices) * self.samples, MAX_SECTION, f"{self.path}, samples to hold at once")
        out = np.empty((len(indices), self.samples), np.float32)
        order = np.argsort(indices, kind="stable")
        pieces = indices[order] // max(1, _PIECE // self.trace_bytes)
        for rows in np.split(order, np.flatnonzero(np.diff(pieces)) + 1) if len(order) else []:
            first = int(indices[rows[0]])
            raw = self._raw(first, int(indices[rows[-1]]) - first + 1)[indices[rows] - first, self.header_bytes :]
            with np.errstate(over="ignore", invalid="ignore"):
                out[rows] = self._decode(np.ascontiguousarray(raw))
        return out

    def _decode(self, raw: np.ndarray) -> np.ndarray:
        # Not by segyio: 1.9.14 takes three-byte integers for IBM floats, misreads IBM floats that are not
        # normalised (0x42010000 is 1, not 8.5), and puts 4 ms in place of a missing sample interval.
        kind = _FORMATS[self.code]
        if kind[1] == "3":
            padding = (0, 1) if self.order == ">" else (1, 0)
            return (
                np.pad(raw.reshape(len(raw), -1, 3), ((0, 0), (0, 0), padding)).view(f"{self.order}{kind[0]}4")[..., 0]
                >> 8
            )
        values = raw.view(self.order + kind)
        if self.code != IBM:
            return values
        fraction = np.where(values >> 31, -1.0, 1.0) * (values & 0xFFFFFF)
        return np.ldexp(fraction, 4 * (values >> 24 & 0x7F).astype(np.int32) - 280)

    def interval(self, in_traces: np.ndarray, setting: str) -> tuple[int, list[str]]:
        """The sample interval as stored (microseconds or millimetres), if the headers agree on it."""
        stated = sorted({self.binary_interval, *np.unique(in_traces).tolist()} - {0})
        if len(stated) != 1 or stated[0] < 0:
            raise InputError(
                f"{self.path}: the sample interval is unclear: {self.binary_interval} in the binary header and "
                f"{', '.join(map(str, np.unique(in_traces)[:4]))} in the trace headers. Set `{setting}`."
            )
        partial = not in_traces.any() or (self.binary_interval == 0 and self.first_byte > 0)
        return stated[0], [f"only one header gives the sample interval ({stated[0]}); the other is 0"] * partial


def _field(raw: bytes, position: int, kind: str, order: str) -> int:
    return int(np.frombuffer(raw, order + kind, 1, position - 1)[0])


def _decode_text(raw: bytes) -> str:
    options = (raw.decode(encoding) for encoding in ("latin-1", "cp037"))
    text = max(options, key=lambda text: sum(char.isascii() and (char.isalnum() or char == " ") for char in text))
    text = "".join(char if char.isprintable() else " " for char in text)
    return "\n".join(text[at : at + 80].rstrip() for at in range(0, len(text), 80))


def _open_su(path: Path, head: bytes, size: int) -> SegyFile | None:
    fits = []
    for order in "<>" if size > _TRACE_HEADER else "":
        samples = _field(head, 115, "u2", order)
        traces, spare = divmod(size, _TRACE_HEADER + 4 * samples)
        if samples and traces and not spare:
            fits.append(SegyFile(path, order, IEEE, 0, _TRACE_HEADER, traces, samples, 0, False, ""))
    # A count such as 1028 reads the same both ways; the interval is a round number in only one.
    return min(fits, key=lambda file: _field(head, 117, "u2", file.order) % 50, default=None)


def _extended_text(path: Path, count: int) -> int:
    """How many extended text headers there are; -1 in the file means "until the end stanza"."""
    with path.open("rb") as stream:
        stream.seek(_HEADERS)
        for found in range(1, 1001) if count < 0 else ():
            if "endtext" in _decode_text(stream.read(_TEXT)).lower().replace(" ", ""):
                return found
    if count < 0:
        raise InputError(f"{path}: the extended text headers have no EndText stanza.")
    return count


def _open_segy(path: Path, head: bytes, size: int, order: str) -> SegyFile:
    code, revised = _field(head, 3225, "i2", order), 2 in head[3500:3502] and max(head[3500:3502]) == 2
    if code not in _FORMATS:
        raise InputError(f"{path}: sample format {code} (fixed point with gain) is obsolete and is not read.")
    first_byte = _HEADERS + _TEXT * _extended_text(path, _field(head, 3505, "i2", order))
    # Revision 2.1 counts the additional trace headers in two bytes, and 2.0 in four.
    extra = (_field(head, 3507, "u2", order) or _field(head, 3509, "u2", order)) if revised else 0
    samples = (revised and _field(head, 3269, "u4", order)) or _field(head, 3221, "u2", order)
    check_limit(samples, MAX_SAMPLES, f"{path}, samples per trace")
    if size < first_byte + _TRACE_HEADER:
        raise InputError(f"{path}: holds no traces: its headers take {first_byte:,} bytes and it has {size:,}.")
    in_trace = int(np.fromfile(path, order + "u2", 1, offset=first_byte + 114)[0])
    file = SegyFile(
        path,
        order,
        code,
        first_byte,
        _TRACE_HEADER * (1 + extra),
        0,
        samples or in_trace,
        _field(head, 3217, "i2", order),
        _field(head, 3255, "i2", order) == 2,
        _decode_text(head[:_TEXT]),
    )
    other = replace(
        file,
        samples=in_trace,
        notes=(f"the binary header's {samples} samples do not fit; used the traces' {in_trace}",),
    )
    for option in (file, other):
        traces, spare = divmod(size - first_byte, option.trace_bytes)
        if option.samples and not spare:
            return replace(option, traces=traces)
    if not file.samples:
        raise InputError(f"{path}: both headers give 0 samples per trace.")
    traces = -(-(size - first_byte) // file.trace_bytes)
    raise InputError(
        f"{path}: truncated, or its traces differ in length: {traces:,} traces of {file.samples} samples need "
        f"{first_byte + traces * file.trace_bytes:,} bytes, and it has {size:,}."
    )


def _is_really_ieee(file: SegyFile) -> bool:
    """A true IBM float's fraction never starts with a zero hex digit; one IEEE float in 16 does."""
    picks = np.unique(np.linspace(0, file.traces - 1, 32).astype(int))
    words = np.concatenate([file._raw(at, 1)[0, file.header_bytes :].view(file.order + "u4") for at in picks])
    words = words[words & 0x7FFFFFFF != 0]
    share = np.mean(words & 0x00F00000 == 0) if len(words) > 100 else 0
    as_ieee = words.astype(np.uint32).view(np.float32)
    return bool(0.01 < share < 0.3 and np.isfinite(as_ieee).mean() > 0.9)


def open_segy(path: str | Path, sample_format: str | None = None) -> SegyFile:
    """Work out a file's layout. `sample_format`, "ibm" or "ieee", overrides a four-byte format."""
    path = existing(path)
    size = path.stat().st_size
    with path.open("rb") as stream:
        head = stream.read(_HEADERS)
    orders = [order for order in "><" if size >= _HEADERS and _field(head, 3225, "i2", order) in (4, *_FORMATS)]
    file = _open_su(path, head, size) if path.suffix.lower() == ".su" or not orders else None
    if file is None and not orders:
        reason = (
            "no known sample format in bytes 3225-3226"
            if size >= _HEADERS
            else f"it has {size} bytes, and the headers alone take 3600"
        )
        raise InputError(f"{path}: neither SEG-Y ({reason}) nor whole Seismic Unix traces.")
    file = file or _open_segy(path, head, size, orders[0])
    check_limit(file.traces, MAX_TRACES, f"{path}, traces")
    if sample_format and _FORMATS[file.code][1] == "4":
        return replace(file, code=IBM if sample_format == "ibm" else IEEE)
    if file.code == IBM and _is_really_ieee(file):
        note = (
            "the samples are labelled IBM but are IEEE floats, and were read as such "
            '(`sample_format = "ibm"` overrides)'
        )
        return replace(file, code=IEEE, notes=(*file.notes, note))
    return file
