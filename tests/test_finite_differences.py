import os
import subprocess
import sys

import numpy as np
import pytest
from lines import ROOT, grid, relative
from oracles import leapfrog
from scipy.ndimage import gaussian_filter
from scipy.special import hankel2

import immi_dask as immi
from immi_dask._processing.wavelets import ricker
from immi_dask._waves import engine
from immi_dask._waves.engine import Shot, Simulation

RNG = np.random.default_rng(1)
ROUGH = 2200 + 2500 * gaussian_filter(RNG.normal(size=(90, 50)), 3)


def exact(distance, wavelet, samples, speed):
    frequency = np.fft.rfftfreq(16384, wavelet.dt)[1:]
    spectrum = (
        -0.25j * hankel2(0, 2 * np.pi * frequency * np.asarray(distance)[:, None] / speed) * wavelet.spectrum(16384)[1:]
    )
    return np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0))))[:, :samples]


@pytest.mark.parametrize("order", [4, 8])
@pytest.mark.parametrize("free_surface", [False, True])
def test_the_skewed_vector_kernel_matches_plain_numpy(order, free_surface):
    simulation = Simulation(ROUGH[:37, :21], 10.0, 7.0, 1.0, order, free_surface)
    state = simulation.new_state()
    state[0][simulation.inside][3:-3, 5:-3] = RNG.normal(size=(31, 13))
    expected = leapfrog(simulation, state[0].copy(), 84)
    simulation.advance(state, simulation.spans(84, 7), block=7)
    assert relative(state[0], expected) < 1e-4


@pytest.mark.long
def test_the_kernels_are_right_on_a_cpu_with_no_wide_vectors(tmp_path):
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    chosen = ["tests/test_oneway.py", "tests/test_finite_differences.py", "-k", "plain_numpy and not 4"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *chosen],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout


def test_the_kernels_leave_denormals_as_they_found_them():
    immi.model_shots(grid(ROUGH), [400.0], [500.0], duration=0.1, wavelet=10.0)
    Shot(
        Simulation(ROUGH, 10, 10, 0.004),
        (400, 0),
        (np.array([500.0]), np.zeros(1)),
        ricker(10, 0.004),
        0.004,
        30,
    ).model()
    assert np.float32(1e-38) / np.float32(100) > 0


@pytest.mark.parametrize(("order", "peak"), [(4, 7.0), (8, 14.0)])
def test_points_between_cells_give_the_exact_2d_solution(order, peak):
    receivers = np.arange(83.0, 900, 97.3)
    shots = immi.model_shots(
        grid(np.full((101, 121), 2000.0), dz=7.0),
        [333.0],
        receivers,
        duration=0.8,
        dt=0.004,
        wavelet=peak,
        source_depth=301.5,
        receiver_depth=452.2,
        order=order,
    )
    expected = exact(np.hypot(receivers - 333, 452.2 - 301.5), ricker(peak, 0.004), 201, 2000)
    assert relative(shots.pressure[0], expected) < 0.01


def test_a_free_surface_adds_a_negative_image():
    receivers, wavelet = np.arange(100.0, 900, 110), ricker(12, 0.004)
    shots = immi.model_shots(
        grid(np.full((101, 60), 2000.0)),
        [450.0],
        receivers,
        duration=0.7,
        dt=0.004,
        wavelet=12.0,
        source_depth=23.0,
        receiver_depth=204.0,
        free_surface=True,
    )
    direct, ghost = (exact(np.hypot(receivers - 450, 204 + side * 23), wavelet, 176, 2000) for side in (-1, 1))
    assert relative(shots.pressure[0], direct - ghost) < 0.01


@pytest.mark.parametrize("peak", [2.0, 4.0, 12.0])
@pytest.mark.parametrize("depth", [0.0, 200.0])
def test_boundary_echoes_are_under_one_percent(peak, depth):
    receivers, duration = np.array([0.0, 100.0, 450.0, 600.0]), 1.0 + 3 / peak
    traces = (
        immi.model_shots(
            grid(np.full((61, 41), 2000.0)),
            [250.0],
            receivers,
            duration=duration,
            dt=0.004,
            wavelet=peak,
            source_depth=depth,
            receiver_depth=depth,
        )
        .pressure[0]
        .values
    )
    expected = exact(np.abs(receivers - 250), ricker(peak, 0.004), traces.shape[1], 2000)
    assert np.all(np.abs(traces - expected).max(axis=1) < 0.01 * np.abs(expected).max(axis=1))


@pytest.mark.parametrize("free_surface", [False, True])
def test_source_and_receiver_can_change_places(free_surface):
    def trace(source, receiver):
        return immi.model_shots(
            grid(ROUGH),
            [source[0]],
            [receiver[0]],
            duration=0.8,
            dt=0.004,
            wavelet=12.0,
            source_depth=source[1],
            receiver_depth=receiver[1],
            free_surface=free_surface,
        ).pressure.values

    assert relative(trace((123.0, 17.0), (701.0, 333.0)), trace((701.0, 333.0), (123.0, 17.0))) < 1e-3


def rough_shot(velocity):
    receivers = np.arange(100.0, 800, 35)
    return Shot(
        Simulation(velocity, 10, 10, 0.004),
        (205.0, 10.0),
        (receivers, 0 * receivers + 20),
        ricker(12, 0.004),
        0.004,
        170,
    )


def test_skipping_cells_that_cannot_matter_changes_nothing(monkeypatch):
    velocity = np.tile(np.where(np.arange(150) < 25, 1500.0, 3000.0), (200, 1))
    shot = rough_shot(velocity)
    windowed, work = shot.model(), np.diff(shot._spans(12)).sum()
    monkeypatch.setattr(engine, "_REACH_SAFETY", 0.0)
    assert work < 0.6 * np.diff(shot._spans(12)).sum()
    assert relative(windowed, shot.model()) < 1e-4


def test_the_gradient_passes_a_taylor_test():
    x, z = np.meshgrid(np.arange(90), np.arange(50), indexing="ij")
    bump = np.exp(-((x - 40) ** 2 + (z - 22) ** 2) / 40)
    observed = rough_shot(ROUGH * (1 - 0.1 * np.roll(bump, 3, 0))).model()
    taper = np.minimum(np.arange(170, 0, -1) / 15, 1) ** 2

    def misfit(step):
        return 0.5 * np.sum(((rough_shot(ROUGH * np.exp(step * bump)).model() - observed) * taper).astype(float) ** 2)

    slope = np.vdot(rough_shot(ROUGH).correlate(lambda traces: (traces - observed) * taper**2, 40.0), bump)
    steps = np.array([0.04, 0.02, 0.01, 0.005])
    remainders = np.abs([misfit(step) - misfit(0) - step * slope for step in steps])
    assert np.polyfit(np.log(steps), np.log(remainders), 1)[0] == pytest.approx(2, abs=0.1)
    assert (misfit(0.002) - misfit(-0.002)) / 0.004 == pytest.approx(slope, rel=0.005)


def test_a_small_memory_budget_gives_the_same_gradient():
    whole, pieces = (rough_shot(ROUGH).correlate(lambda traces: traces, 40.0, budget) for budget in (10**9, 1))
    assert whole.any()
    np.testing.assert_array_equal(whole, pieces)


def test_a_long_run_stays_stable():
    traces = immi.model_shots(
        grid(RNG.uniform(1500, 4500, (30, 20))), [100.0], [200.0], duration=12.0, dt=0.008, wavelet=5.0
    ).pressure[0, 0]
    assert np.abs(traces[-200:]).max() < 1e-3 * np.abs(traces).max()


def test_a_coarse_grid_draws_a_warning_with_numbers():
    with pytest.warns(immi.ImmiWarning, match=r"10 m gives 1\.\d points per wavelength at \d+ Hz and 1500 m/s"):
        immi.model_shots(grid(np.full((30, 20), 1500.0)), [100.0], [200.0], duration=0.2, wavelet=40.0)


def test_shots_go_to_a_gather_store_that_opens_again(tmp_path):
    arguments = (grid(ROUGH), [200.0, 500.0], [[100.0, 300.0, np.nan], [400.0, 600.0, 700.0]])
    stored = immi.model_shots(*arguments, duration=0.3, wavelet=10.0, output=tmp_path / "shots.zarr")
    assert stored.pressure.chunks[0] == (1, 1)
    assert immi.read_shots(tmp_path / "shots.zarr").equals(immi.model_shots(*arguments, duration=0.3, wavelet=10.0))
    with pytest.raises(immi.InputError, match="would be overwritten"):
        immi.model_shots(*arguments, duration=0.3, wavelet=10.0, output=tmp_path / "shots.zarr")


def test_positions_outside_the_model_are_refused():
    with pytest.raises(immi.InputError, match="outside the model's 0 to 890 m"):
        immi.model_shots(grid(ROUGH), [200.0], [950.0], duration=0.3)
