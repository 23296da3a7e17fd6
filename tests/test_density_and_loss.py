"""The stencil in a rock: closed forms, its adjoint, and its gradient."""

import numpy as np
import pytest
from lines import relative
from scipy.ndimage import gaussian_filter
from scipy.special import hankel2

from immi_dask._processing.wavelets import ricker
from immi_dask._waves.engine import Shot, Simulation
from immi_dask._waves.rock import Rock

RNG = np.random.default_rng(2)
SPEED, DENSITY, LOSS = (
    mean * np.exp(spread * gaussian_filter(RNG.normal(size=(90, 50)), 2.0))
    for mean, spread in ((2200, 0.6), (2.0, 0.8), (0.02, 1.0))
)
DENSITY[:, :12], LOSS[:, :12] = 1.0, 0.0
WAVELET = ricker(12, 0.004)


def shot(velocity, rock, source, receivers, free_surface=False, samples=170, wavelet=WAVELET):
    simulation = Simulation(velocity, 10, 10, 0.004, free_surface=free_surface, rock=rock)
    return Shot(simulation, source, np.broadcast_arrays(*map(np.atleast_1d, receivers)), wavelet, 0.004, samples)


def line_source(distance, speed):
    """`speed` is a function of frequency, and may be complex."""
    frequency = np.fft.rfftfreq(8192, 0.004)[1:]
    phase = 2 * np.pi * frequency * distance[:, None] / speed(frequency)
    return np.fft.irfft(np.pad(-0.25j * hankel2(0, phase) * WAVELET.spectrum(8192)[1:], ((0, 0), (1, 0))))[:, :170]


def test_a_contrast_of_density_alone_reflects_as_an_image_source_at_every_angle():
    x, density = np.arange(100.0, 900, 70), np.tile(np.where(np.arange(70) < 40, 1.0, 2.0), (100, 1))
    traces = shot(np.full((100, 70), 2000.0), Rock(density), (450.0, 200.0), (x, 150.0)).model()
    direct, image = (line_source(np.hypot(x - 450, z), lambda _: 2000) for z in (50, 2 * 395 - 350))
    assert relative(traces - direct, image / 3) < 0.07


def test_a_lossy_rock_is_a_standard_linear_solid_with_the_stated_q_and_velocity():
    def speed(frequency):
        compliance = 1 + 2 / 19 / (1 + 1j * frequency / 12)
        return 2000 * np.sqrt(1 + 2 / 19 / (1 + 1j)).real / np.sqrt(compliance)

    assert (speed(12) ** 2).real / (speed(12) ** 2).imag == pytest.approx(20)
    x, rock = np.arange(200.0, 950, 90), Rock(np.full((100, 60), 2.0), 1 / 20, 12.0)
    traces = shot(np.full((100, 60), 2000.0), rock, (50.0, 300.0), (x, 300.0)).model()
    assert relative(traces, 2 * line_source(x - 50, speed)) < 0.01
    assert relative(traces, 2 * line_source(x - 50, lambda _: 2000)) > 0.25


@pytest.mark.parametrize("free_surface", [False, True])
def test_the_adjoint_passes_a_dot_test(free_surface):
    """The operator from signals at some points to records at others is the transpose of itself, run backward."""
    simulation = Simulation(SPEED, 10, 10, 0.004, free_surface=free_surface, rock=Rock(DENSITY, LOSS))
    here, there = (RNG.uniform(20, [[870], [470]], (2, 5)) for _ in range(2))

    def run(sources, receivers, signals):
        records = np.zeros((480, 5), np.float32)
        inject, record = (
            (simulation.points(*sources, True), signals),
            (simulation.points(*receivers, False), records, 1),
        )
        simulation.advance(simulation.new_state(), simulation.spans(480, 12), inject=inject, record=record)
        return records

    a, b = np.diff(RNG.normal(size=(2, 481, 5)), axis=1).astype(np.float32)
    forward, backward = run(here, there, a), run(there, here, b[::-1].copy())[::-1]
    assert abs(np.vdot(forward, b) - np.vdot(a, backward)) < 1e-5 * np.linalg.norm(forward) * np.linalg.norm(b)


@pytest.mark.parametrize("which", [0, 1], ids=["velocity", "density"])
def test_the_gradient_passes_a_taylor_test(which):
    x, z = np.meshgrid(np.arange(90), np.arange(50), indexing="ij")
    bump = np.exp(-((x - 40) ** 2 / 60 + (z - 24) ** 2 / 10))

    def changed(change):
        velocity, density = np.array([SPEED, DENSITY]) * np.exp(np.eye(2)[which, :, None, None] * change)
        return shot(velocity, Rock(density, LOSS), (205.0, 14.0), (np.arange(100.0, 800, 35), 25.0), True)

    observed, taper = changed(-0.1 * np.roll(bump, 3, 0)).model(), np.minimum(np.arange(170, 0, -1) / 15, 1) ** 2

    def misfit(step):
        return 0.5 * np.sum(((changed(step * bump).model() - observed) * taper).astype(float) ** 2)

    slope = np.vdot(changed(0).correlate(lambda traces: (traces - observed) * taper**2, 40.0)[which], bump)
    steps = np.array([0.08, 0.04, 0.02, 0.01])
    remainders = np.abs([misfit(step) - misfit(0) - step * slope for step in steps])
    assert np.polyfit(np.log(steps), np.log(remainders), 1)[0] == pytest.approx(2, abs=0.1)
    assert (misfit(0.004) - misfit(-0.004)) / 0.008 == pytest.approx(slope, rel=0.005)


def test_a_long_run_in_a_rough_rock_stays_stable():
    rock = Rock(RNG.uniform(1.0, 2.7, (30, 20)), RNG.uniform(0, 0.002, (30, 20)))
    rock.density[:, :4], rock.density[:, -2:] = 1.0, 2.7
    trace = shot(RNG.uniform(1500, 4500, (30, 20)), rock, (100.0, 50.0), (200.0, 50.0), samples=3000).model()[0]
    assert np.abs(trace[-300:]).max() < 1e-2 * np.abs(trace).max()
