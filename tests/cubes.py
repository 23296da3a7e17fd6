"""An unmigrated cube over a dome, made without the product's own operators."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import immi_dask as immi

DT, DZ, STEP, SPEED = 0.004, 5.0, 20.0, 2400.0


def coords(shape, step=STEP):
    across = ("inline", "crossline")
    north, east = step * np.indices(shape)
    lines = {name: 1 + np.arange(count) for name, count in zip(across, shape, strict=True)}
    return {**lines, "easting": (across, east + 500_000), "northing": (across, north + 6_000_000)}


def dome(size=44, samples=176):
    """The stack, the true velocity, and a well at a corner. Weak contrasts explode in one velocity, so it is exact."""
    z, wide = np.arange(0, 801, DZ), 2 * size
    north, east = (np.indices((wide, wide)) - size + 0.5) * STEP
    rise = 130 * np.exp(-(north**2 + east**2) / (2 * 190.0**2))[..., None] * np.minimum(z / 350, 1)
    ages = np.arange(0, 1000.0)
    beds = gaussian_filter1d(np.repeat(np.random.default_rng(4).normal(size=40), 25), 2.5) * np.clip(
        ages / 100 - 1, 0, 1
    )
    log_velocity = 0.035 * np.interp(z + rise, ages, beds)
    frequency, k = np.fft.rfftfreq(2 * samples, DT), 2 * np.pi * np.fft.fftfreq(wide, STEP)
    planes = np.fft.fft2(np.gradient(log_velocity, axis=-1) / 2, axes=(0, 1)).astype("c8")
    spectra = np.zeros((wide, wide, len(frequency)), "c8")
    for at in np.flatnonzero((frequency > 0) & (frequency < 55)):
        square = (4 * np.pi * frequency[at] / SPEED) ** 2 - k[:, None] ** 2 - k**2
        shift, field = (np.exp(-1j * np.sqrt(square.clip(0)) * DZ) * (square > 0)).astype("c8"), 0
        for depth in range(len(z) - 1, -1, -1):
            field = field * shift + planes[..., depth]
        spectra[..., at] = field * (frequency[at] / 22) ** 2 * np.exp(-((frequency[at] / 22) ** 2))
    inner = slice(size // 2, size // 2 + size)
    stack = np.fft.irfft(np.fft.ifft2(spectra, axes=(0, 1))[inner, inner])[..., :samples]
    stack += 0.05 * stack.std() * np.random.default_rng(0).normal(size=stack.shape)
    places, dims = coords((size, size)), ("inline", "crossline")
    true = xr.DataArray(SPEED * np.exp(log_velocity[inner, inner]), {**places, "z": z}, (*dims, "z"))
    log = true[5, 5].sel(z=slice(60, 760))
    well = xr.Dataset(
        {"velocity": ("depth", log.values)}, {"depth": log.z.values}, {"name": "A", "inline": 6, "crossline": 6}
    )
    return xr.DataArray(stack.astype("f4"), {**places, "time": DT * np.arange(samples)}, (*dims, "time")), true, well


def as_line(cube, inline):
    line = cube.sel(inline=inline, drop=True)
    return xr.DataArray(line.values, {"x": STEP * np.arange(len(line)), line.dims[-1]: line[line.dims[-1]].values})


def invert_along(stack, true, inline, folder):
    """One inline by itself, with the advantage of a well of its own."""
    log = as_line(true, inline)[5].sel(z=slice(60, 760))
    well = xr.Dataset({"velocity": ("depth", log.values)}, {"depth": log.z.values}, {"x": 5 * STEP})
    return immi.invert(as_line(stack, inline), [well], start=0 * as_line(true, inline) + SPEED, output=folder)
