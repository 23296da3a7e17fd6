"""Our PSPI against a careful NumPy and SciPy version with the same references: complex64, cached operators."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from finite_differences import earth
from timing import Row, agreement, race

from immi_dask._kernels import fft, pspi, simd
from immi_dask._waves.oneway import build_medium, to_field
from immi_dask._waves.shots import STABILISER

_SLICE = 32  # frequencies at a time, which keeps NumPy's arrays in cache


def numpy_pspi(medium: pspi.Medium, frequency: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """`fields` (1 or 2, frequency, x) are the receiver's and, for a shot, the source's."""
    width, columns = len(medium.taper), fields.shape[-1]
    wavenumber = np.abs(np.fft.fftfreq(width, 1 / width)) * medium.wavenumber[1]
    weights = [
        [(index, np.maximum(1 - np.abs(rung - index), 0).astype("f4")) for index in np.flatnonzero(used)]
        for rung, used in zip(medium.rung, medium.used, strict=True)
    ]
    image = np.zeros((len(medium.delay) + 1, columns), np.float32)
    for first in range(0, len(frequency), _SLICE):
        f = frequency[first : first + _SLICE, None].astype("f4")
        shifts = [
            np.exp(2j * np.pi * (np.sqrt((f * delay) ** 2 - wavenumber**2 + 0j) - f * delay)).astype("c8")
            for delay in medium.ladder
        ]
        field, lens = (
            np.pad(fields[:, first : first + _SLICE], ((0, 0), (0, 0), (0, width - columns))),
            np.empty((len(f), width), "c8"),
        )
        for z in range(len(image)):
            if z:
                angle = np.float32(2 * np.pi) * f * medium.delay[z - 1]
                lens.real, lens.imag = np.cos(angle), np.sin(angle)
                spectrum = scipy.fft.fft(field * (lens * (medium.taper * width)), overwrite_x=True)
                field = sum(
                    scipy.fft.ifft(spectrum * shifts[index], overwrite_x=True) * weight
                    for index, weight in weights[z - 1]
                )
            product = field[0, :, :columns].real
            if len(field) == 2:
                power = field[1, :, :columns].real ** 2 + field[1, :, :columns].imag ** 2
                product = (field[0] * field[1])[:, :columns].real / (
                    power + STABILISER * power.max(axis=1, keepdims=True)
                )
            image[z] += product.sum(axis=0)
    return image


def our_pspi(medium: pspi.Medium, frequency: np.ndarray, fields: np.ndarray) -> np.ndarray:
    image = np.zeros((len(medium.delay) + 1, fields.shape[-1]), np.float32)
    for first in range(0, len(frequency), simd.LANES):
        task = pspi.new_slice(medium, frequency[first : first + simd.LANES])
        receiver, *source = (to_field(medium, field[first : first + simd.LANES].T) for field in fields)
        if source:
            pspi.migrate_shot(source[0], receiver, medium, task, STABILISER, image)
        else:
            pspi.migrate(receiver, medium, task, image)
    return image


def _compare(name: str, slowness: np.ndarray, frequency: np.ndarray, count: int, rounds: int) -> Iterator[Row]:
    medium, rng = build_medium(slowness, 10.0, 10.0), np.random.default_rng(0)
    fields = rng.normal(size=(count, len(frequency), len(slowness), 2)).astype("f4").view("c8")[..., 0]
    transforms = count * -(-len(frequency) // simd.LANES) * int(medium.used.sum() + len(medium.used))
    scratch = pspi.new_field(medium)
    seconds, results = race(
        lambda: our_pspi(medium, frequency, fields),
        lambda: numpy_pspi(medium, frequency, fields),
        lambda: fft.round_trips(scratch, medium.passes, medium.twiddles, transforms // 2),
        rounds=rounds,
    )
    yield (
        name,
        f"{seconds[1] / seconds[0]:.1f}x NumPy",
        f"{seconds[0]:.3f} s against {seconds[1]:.3f} s; {agreement(*results[:2], 2e-3)}",
    )
    yield (
        "Its share of time in bare FFTs",
        f"{seconds[2] / seconds[0]:.0%}",
        f"{medium.used.sum(axis=1).mean():.1f} references a step",
    )


def pspi_speed() -> Iterator[Row]:
    sideways = 1 + 0.15 * np.sin(np.arange(1152) / 150)[:, None]
    velocity = earth(10.0, 11510, 3650) * sideways
    yield from _compare(
        "Zero-offset PSPI, 1152 x 366, 750 samples, to 60 Hz, one core",
        2 / velocity,
        np.arange(1, 231) / 3.84,
        1,
        2,
    )
    x, z = np.arange(250)[:, None], np.arange(141)
    channel = np.where(
        z >= 100 + np.clip(30 - np.abs(x - 125), 0, 13), 2750, np.where((z >= 50) & (z < 75), 2350, 1480)
    )
    yield from _compare(
        "Shot PSPI, a channel shot of 250 x 141, to 44 Hz, one core",
        1 / channel,
        np.arange(1, 80) / 1.8,
        2,
        10,
    )
