"""`immi init` and `immi inspect` on the files that an interpreter has."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import segyio

from immi_dask import InputError
from immi_dask._cli.files import init, inspect
from immi_dask._config import load_config
from immi_dask._synthetic.basins import write_basin


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    return write_basin(tmp_path_factory.mktemp("basin"), 1, (96,)).parent


@pytest.fixture
def wells(basin, tmp_path, monkeypatch):
    """Work in a copy of the basin with no config, and return the wells of the one that it had."""
    monkeypatch.chdir(shutil.copytree(basin, tmp_path / "case", ignore=shutil.ignore_patterns("immi.toml")))
    return tomllib.loads((basin / "immi.toml").read_text())["wells"]


def placed(well):
    return f"{well['path']}@{well['easting']},{well['northing']}"


def write_velocity_cube(path, well):
    """Three by three traces, 3 km apart around a well, sampled at 20 m or 20 ms."""
    segyio.tools.from_array3D(path, np.tile(np.linspace(1500, 3500, 120, dtype="f4"), (3, 3, 1)), dt=20_000)
    with segyio.open(path, "r+") as file:
        for at, (row, column) in enumerate(np.ndindex(3, 3)):
            east, north = well["easting"] + 3000 * (row - 1), well["northing"] + 3000 * (column - 1)
            file.header[at].update({segyio.su.cdpx: round(east), segyio.su.cdpy: round(north)})


def test_init_gives_each_file_of_a_folder_its_key(basin, wells, capsys):
    init([".", *map(placed, wells)])
    assert "checked its files" in capsys.readouterr().out
    found, true = (tomllib.loads(path.read_text()) for path in (Path("immi.toml"), basin / "immi.toml"))
    assert found["model"] == {"sea_floor": "sea_floor.txt", "rms_velocity": "stacking_velocity.txt"}
    assert sorted(map(str, found["horizons"])) == sorted(map(str, true["horizons"]))
    assert found["wells"] == [{key: well[key] for key in well.keys() - {"kb", "role"}} for well in wells]


def test_init_alone_reads_the_folder_and_says_what_it_left_out_and_lacks(wells, capsys):
    Path("notes.txt").write_text("Delivered in March.\n")
    shutil.copy("A_checkshots.txt", "other_checkshots.txt")
    init()
    said = capsys.readouterr().out
    assert all(words in said for words in ("Left out: notes.txt", "Left out: other_check", "Well A has no position"))
    assert len(load_config("immi.toml").wells) == len(wells)


def test_a_path_on_the_map_places_its_well(wells, capsys):
    rows = [f"{depth} {wells[0]['easting']} {wells[0]['northing']} {depth}" for depth in range(0, 2500, 100)]
    Path("A_path.txt").write_text("\n".join(["MD EASTING NORTHING TVD", *rows]))
    init(["seismic.sgy", "A.las", "A_path.txt"])
    assert "checked its files" in capsys.readouterr().out
    assert "# [[horizons]]" in Path("immi.toml").read_text()


@pytest.mark.parametrize(("name", "key"), [("velocity.sgy", "start"), ("vrms.sgy", "rms_velocity")])
def test_a_velocity_cube_is_a_start_unless_it_is_named_rms(wells, capsys, name, key):
    write_velocity_cube(name, wells[0])
    init(["seismic.sgy", name, placed(wells[0])])
    assert "checked its files" in capsys.readouterr().out
    assert getattr(load_config("immi.toml").model, key).name == name


def test_a_table_goes_to_the_well_with_the_longest_matching_name(wells):
    for old, new in (("A.las", "F-1.las"), ("B.las", "F-1A_logs.las"), ("B_survey.txt", "survey_f_1a.txt")):
        Path(old).rename(new)
    init(["seismic.sgy", "F-1.las", "F-1A_logs.las", "survey_f_1a.txt"])
    assert [bool(well.deviation) for well in load_config("immi.toml").wells] == [False, True]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (["A.las", "B.las", "C_checkshots.txt"], "which well"),
        (["A.las", "A_checkshots.txt", "B_checkshots.txt"], "both look like the checkshots of A.las"),
        (["A.las@1,2,3"], "what follows @"),
    ],
)
def test_a_named_file_is_never_left_out(wells, files, cause):
    with pytest.raises(InputError, match=cause):
        init(files)
    assert not Path("immi.toml").exists()


@pytest.mark.parametrize(("name", "kind"), [("carbonate.txt", "horizon"), ("stacking_velocity.txt", "velocities")])
def test_inspect_names_horizons_and_velocity_tables(basin, capsys, name, kind):
    inspect(basin / name)
    assert f"read as {kind}" in capsys.readouterr().out
