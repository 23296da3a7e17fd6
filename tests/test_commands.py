import resource
import shutil
import subprocess
import sys

import numpy as np
import pytest
from files import las, segy
from lines import cli

import immi_dask as immi
from immi_dask._config import load_config


@pytest.fixture
def line(stack_line, tmp_path):
    return shutil.copytree(stack_line, tmp_path / "line")


def test_help_loads_nothing_heavy():
    code = (
        "import sys, immi_dask._cli.main; print([m for m in ('numpy', 'dask', "
        "'numba', 'pydantic') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
    assert all(command in cli("--help").stdout for command in ("invert", "demo", "inspect", "monitor"))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("seismic.path=nowhere.sgy", "nowhere.sgy: no such file"),
        ("model.fixed_abve=3", "unknown key `model.fixed_abve`. Did you mean `fixed_above`?"),
        ("wells.1.x=9000", "Well A is off the line: x = 9000 m"),
        ("wells.1.path=gamma.las", "gamma.las: no sonic"),
    ],
)
def test_bad_input_gets_one_message_and_status_2_before_any_work(line, setting, cause):
    las(line / "gamma.las", {"DEPT.M": [1, 2], "GR.API": [50, 60]})
    done = cli("invert", "immi.toml", "--set", setting, cwd=line)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
    assert not (line / "immi-run").exists()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"dz": 5}, "Did you mean `model.dz`"),
        ({"method": "fwi"}, "'poststack', 'fastwi' or 'prestack'"),
        ({"inversion.recipe": "fwi"}, "no recipe 'fwi'"),
        ({"inversion.band": [10, 900]}, "Nyquist"),
        ({"model.fixed_above": 5000}, "Nothing is left to invert"),
        ({"model.dz": float("nan")}, "model.dz"),
        ({"wells.1.role": "blind"}, 'No well has role = "calibration"'),
        ({"wells.1.trace": 4}, "give one of x, trace"),
        ({"wells.1.use": [2000, 3000]}, "no usable sonic inside `use`"),
        ({"wells.1.use": [300, 330]}, "cannot be tied"),
        ({"wells.9.x": 1}, "from 1 to 3"),
        ({"inversion.leave_one_out": True}, "two or more calibration wells"),
    ],
)
def test_bad_settings_are_named_and_leave_nothing(stack_line, tmp_path, settings, cause):
    with pytest.raises(immi.InputError, match=cause):
        immi.invert(stack_line / "immi.toml", settings=settings, output=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_config_may_have_a_bom_and_crlf(line):
    (line / "windows.toml").write_bytes((line / "immi.toml").read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert load_config(line / "windows.toml") == load_config(line / "immi.toml")


def sparse(path, size):
    with path.open("r+b") as file:
        file.truncate(size)


@pytest.mark.parametrize(
    "setting",
    [
        "model.dx=0.00001",
        "model.depth=1e12",
        "seismic.path=huge.sgy",
        "seismic.path=claims.sgy",
        "wells.1.path=huge.las",
    ],
)
def test_inputs_past_the_limits_are_refused_under_a_memory_cap(line, setting):
    sparse(segy(line / "huge.sgy", np.ones((2, 60000))), 3600 + 240240 * 40000)
    sparse(las(line / "huge.las", {"DEPT.M": [1], "DT.US/M": [400]}), 3 * 10**9)
    segy(line / "claims.sgy", np.ones((2, 10)), binary={3501: 512, 3269: 30000})
    done = cli(
        "invert",
        "immi.toml",
        "--set",
        setting,
        cwd=line,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
    )
    assert done.returncode == 2
    assert "past the limit" in done.stderr


def test_a_run_overwrites_neither_a_run_nor_an_input(line, stack_run):
    with pytest.raises(immi.InputError, match="already holds a run"):
        immi.invert(line / "immi.toml", output=stack_run.folder)
    shutil.copy(line / "start.sgy", line / "velocity.sgy")
    for resume in (False, True):
        with pytest.raises(immi.InputError, match=r"velocity\.sgy exists and would be overwritten"):
            immi.invert(line / "immi.toml", output=line, resume=resume)
    assert (line / "velocity.sgy").read_bytes() == (line / "start.sgy").read_bytes()


def test_init_writes_a_config_that_runs_and_a_dry_run_writes_nothing(line):
    (line / "immi.toml").unlink()
    assert (
        "checked its files"
        in cli("init", "A.las@400", "start.sgy", "stack.sgy", "--set", "model.fixed_above=150", cwd=line).stdout
    )
    assert "# migrated = true" in (line / "immi.toml").read_text()
    assert cli("init", "stack.sgy", cwd=line).returncode == 2
    before = set(line.iterdir())
    assert "Tasks per iteration" in cli("invert", "immi.toml", "--dry-run", cwd=line).stdout
    assert set(line.iterdir()) == before
    done = cli("invert", "immi.toml", cwd=line)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(
        words in done.stdout
        for words in ("Tie at A: correlation", "misfit", "Stopped: ", "Verdict: unchecked", "report.html")
    )
    page = (line / "immi-run" / "report.html").read_text()
    (line / "immi-run" / "report.html").unlink()
    assert cli("report", "immi-run", cwd=line).returncode == 0
    assert len((line / "immi-run" / "report.html").read_text()) == pytest.approx(len(page), rel=0.01)


def test_init_says_what_is_still_missing(shot_line, tmp_path):
    assert "Well A has no position" in cli("init", shot_line / "shots.sgy", shot_line / "A.las", cwd=tmp_path).stdout
    assert load_config(tmp_path / "immi.toml").method == "prestack"


def test_inspect_describes_and_draws_each_kind(line, shot_line):
    kinds = {
        line / "stack.sgy": "Read as a stack",
        line / "start.sgy": "velocity model",
        line / "A.las": "velocity from DT",
        shot_line / "shots.sgy": "13 shots",
    }
    for path, words in kinds.items():
        assert words in cli("inspect", path, "--plot", line / f"{path.stem}.png").stdout
        assert (line / f"{path.stem}.png").read_bytes().startswith(b"\x89PNG")


def test_tie_prints_and_draws(line):
    assert "Tie at A: correlation 0.9" in cli("tie", "immi.toml", cwd=line).stdout
    assert (line / "tie.png").stat().st_size > 20000


@pytest.mark.long
def test_model_stack_and_migrate_put_a_reflector_back_where_it_was(shot_line, tmp_path):
    def run(*arguments):
        done = cli(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr

    true = shot_line / "true.sgy"
    run(
        "model",
        true,
        "-o",
        "shots.zarr",
        "--shots",
        12,
        "--max-offset",
        400,
        "--frequency",
        14,
        "--dt",
        0.004,
        "--scheduler",
        "local",
    )
    run(
        "stack",
        "shots.zarr",
        "-o",
        "stack.sgy",
        "--mute",
        1800,
        0.1,
        "--dix",
        "dix.sgy",
        "--scheduler",
        "local",
    )
    run("model", true, "-o", "section.sgy")
    run("migrate", "stack.sgy", true, "-o", "a.sgy", "--scheduler", "local")
    run("migrate", "section.sgy", true, "-o", "b.sgy", "--method", "rtm")
    for name in "ab":
        trace = np.fromfile(tmp_path / f"{name}.sgy", ">f4", offset=3600).reshape(161, -1)[50, 60:]
        assert 10 * (40 + trace[40:].argmax()) == pytest.approx(505, abs=16)
    assert float(immi.read_model(tmp_path / "dix.sgy").sel(z=slice(50, 200)).mean()) == pytest.approx(1800, rel=0.06)
    assert "would be overwritten" in cli("migrate", "stack.sgy", true, "-o", "stack.sgy", cwd=tmp_path).stderr
