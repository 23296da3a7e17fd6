"""What each release promised still holds, and what it wrote still opens. Additions are allowed.

release/record.py made the records. A failure here is a broken promise: mend the code, not the record.
"""

import json
import shutil
import signal
import sys
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from release import surface

import immi_dask as immi
from immi_dask._cli.main import main

RECORDS = Path(__file__).parent / "release"
# Whether each release's interrupted runs still resume. Set one to False only when its method's results change.
RESUMES = {"dc6a1be": {"poststack": False, "fwi": True}}
RUNS = ["finished", "poststack", "fwi"]


def broken(then, now, path=""):
    """Where `now` lacks or contradicts `then`. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        gone = [f"{path}/{key} is gone" for key in then if key not in now]
        return gone + [fault for key in then if key in now for fault in broken(then[key], now[key], f"{path}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [fault for at, pair in enumerate(zip(then, now, strict=True)) for fault in broken(*pair, f"{path}/{at}")]
    same = now == (pytest.approx(then, rel=1e-9, nan_ok=True) if isinstance(then, float) else then)
    return [] if same else [f"{path} was {then!r} and is {now!r}"]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module", params=RESUMES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def promised(release):
    return json.loads((RECORDS / release / "promises.json").read_text())


@pytest.fixture(scope="module")
def line(release, tmp_path_factory):
    """The release's inputs and runs. Tests that write take a copy."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(RECORDS / release / "line.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def new_run(line, tmp_path_factory):
    return immi.invert(line / "finished.toml", output=tmp_path_factory.mktemp("new") / "run")


@pytest.fixture
def exit_status(monkeypatch):
    """Run `immi` in this process, and leave the process as it was."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.delenv("IMMI_DEBUG", raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["immi", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code

    return run


def test_functions_take_every_call_that_they_took(promised):
    functions = surface.functions()
    assert set(promised["functions"]) <= set(functions)
    for name, then in promised["functions"].items():
        now, known = functions[name], {parameter["name"] for parameter in then}
        assert [parameter for parameter in now if parameter["name"] in known] == then, name
        positional = [parameter for parameter in then if "POSITIONAL" in parameter["kind"]]
        assert now[: len(positional)] == positional, name
        added = [parameter for parameter in now if parameter["name"] not in known]
        assert all(parameter["default"] or parameter["kind"].startswith("VAR_") for parameter in added), name


def test_classes_keep_their_bases_and_attributes(promised):
    assert broken(promised["classes"], surface.classes()) == []
    assert isinstance(immi.__version__, str)


def test_commands_keep_their_arguments_and_flags(promised):
    commands = surface.commands()
    assert broken(promised["commands"], commands) == []
    for name, then in promised["commands"].items():
        assert [key for key, now in commands[name].items() if now["required"] and key not in then] == [], name


@pytest.mark.parametrize("file", ["run", "cluster"])
def test_config_keys_keep_their_defaults_and_accept_what_they_did(promised, file):
    keys = promised["config"][file]
    assert broken({key: keys[key]["default"] for key in keys}, surface.config_defaults(file)) == []
    accepted = [(key, value) for key in keys for value in keys[key]["accepts"]]
    assert [pair for pair in accepted if not surface.config_accepts(file, *pair)] == []


def test_exit_statuses(exit_status, line, tmp_path):
    assert exit_status("--version") == 0
    assert exit_status("invert", line / "poststack.toml", "--dry-run", "-o", tmp_path / "run") == 0
    assert exit_status("invert", line / "poststack.toml", "--set", "inversion.damping=0", "-o", tmp_path / "run") == 2
    assert exit_status("invert", "--no-such-flag") == 2
    assert exit_status("report", tmp_path) == 2
    blocked = shutil.copytree(line / "fwi", tmp_path / "blocked")
    (blocked / "summary.json").mkdir()
    assert exit_status("report", blocked) == 1


def test_routes_and_the_state_that_they_serve(promised, line):
    assert broken(promised["monitor"], surface.served(line / "poststack")) == []


def test_readers_and_tie_return_the_same_variables_axes_and_units(promised, line):
    layouts = {name: surface.layout(data) for name, data in surface.read_inputs(line).items()}
    assert broken(promised["readers"], layouts) == []
    assert broken(promised["tie"], surface.layout(immi.tie(line / "poststack.toml"))) == []


def test_a_new_run_has_the_same_files_summary_keys_and_store_variables(promised, new_run):
    assert broken(promised["new run"], surface.run_layout(new_run.folder)) == []


def test_a_new_runs_figures_and_files_mean_the_same(new_run):
    run, summary, history = new_run, new_run.summary, new_run.history
    assert json.loads((run.folder / "summary.json").read_text()) == summary
    assert (summary["finished"], summary["iterations"], history.iteration.values.tolist()) == (True, 2, [0, 1, 2])
    assert [summary["start_misfit"], summary["misfit"]] == history.misfit.values[[0, -1]].tolist()
    assert [(well["name"], well["x"]) for well in summary["wells"] if well["blind"]] == [("B", 400)]
    assert [[well["name"] for well in summary[key]] for key in ("ties", "leave_one_out")] == [["A", "C"]] * 2
    for well, log in zip(summary["wells"], history.well_log.values, strict=True):
        for key, model in (("start_error", run.start), ("error", run.velocity)):
            assert well[key] == pytest.approx(np.sqrt(np.nanmean((model.sel(x=well["x"]).values - log) ** 2)), 1e-4)
    np.testing.assert_allclose(immi.read_model(run.folder / "velocity.sgy"), run.velocity, rtol=1e-6)
    np.testing.assert_allclose(immi.read_stack(run.folder / "velocity_time.sgy"), run.velocity_time, rtol=1e-6)
    np.testing.assert_allclose(run.impedance, 310 * run.velocity**1.25, rtol=0.02)  # the logs follow Gardner's law


def assert_opens_whole(folder, recorded):
    run, digests = immi.open_run(folder), recorded["digests"]
    assert broken(digests, {name: surface.digests(group) for name, group in surface.groups(folder).items()}) == []
    assert broken(digests["root"], surface.digests(run.history)) == []
    assert broken(digests.get("tie"), run.tie and surface.digests(run.tie)) == []
    np.testing.assert_array_equal([run.start, run.velocity], run.history.velocity[[0, -1]])
    assert (run.folder, run.report) == (folder, folder / "report.html")
    if recorded["summary"]["finished"]:
        for name in ("velocity_time", "impedance"):
            assert surface.digest(getattr(run, name)) == digests["result"][name]
    else:
        assert run.impedance is None
        with pytest.raises(immi.RunError):
            _ = run.velocity_time


@pytest.mark.parametrize("name", RUNS)
def test_an_old_run_opens_whole(promised, line, name):
    assert_opens_whole(line / name, promised["runs"][name])


def test_an_old_gather_store_opens_whole(promised, line):
    for shots in (immi.read_shots(line / "shots.zarr"), xr.open_zarr(line / "shots.zarr", decode_timedelta=False)):
        assert broken(promised["gathers"], surface.digests(shots)) == []


@pytest.mark.parametrize("name", RUNS)
def test_an_old_run_is_reported_with_its_own_figures(promised, line, name, exit_status, tmp_path):
    folder = shutil.copytree(line / name, tmp_path / name, ignore=shutil.ignore_patterns("report.html", "summary.json"))
    assert exit_status("report", folder) == 0
    then, now = promised["runs"][name]["summary"], json.loads((folder / "summary.json").read_text())
    # The verdict's wording may change, and a finished run may be graded more strictly.
    judged = {"verdict", "grade"} if then["finished"] else {"verdict"}
    assert broken({key: value for key, value in then.items() if key not in judged}, now) == []
    assert now["verdict"]
    assert now["grade"] in (folder / "report.html").read_text(encoding="utf-8").lower()
    assert contents(folder / "run.zarr") == contents(line / name / "run.zarr")


@pytest.mark.parametrize("name", ["poststack", "fwi"])
def test_an_interrupted_run_resumes_or_is_refused_by_name(release, promised, line, name, tmp_path):
    folder, recorded = shutil.copytree(line / name, tmp_path / "run"), promised["runs"][name]
    if RESUMES[release][name]:
        run = immi.invert(line / f"{name}.toml", output=folder, resume=True)
        assert run.summary["finished"]
        np.testing.assert_allclose(run.velocity, np.load(line / f"{name}-unbroken.npy"), rtol=1e-5)
        # The times show that the old iterations were kept, not made again.
        old = immi.open_run(line / name).history.seconds
        np.testing.assert_array_equal(run.history.seconds[: len(old)], old)
    else:
        with pytest.raises(immi.InputError, match=f"Cannot resume.*{recorded['summary']['method']}"):
            immi.invert(line / f"{name}.toml", output=folder, resume=True)
        for part in ("run.zarr", "checkpoint"):
            assert contents(folder / part) == contents(line / name / part)
        assert_opens_whole(folder, recorded)
