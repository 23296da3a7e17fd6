"""Commands that use a finished run's velocity."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._errors import InputError
from .options import check_new
from .runs import Folder

Table = Annotated[Path | None, Option("--output", "-o", help="The CSV file to write. It must not exist.")]
_HEADINGS = {"x": "distance_m", "easting": "X", "northing": "Y"}


def _write(path: Path, columns: Mapping[str, Iterable[float]]) -> None:
    import numpy as np

    from .._execution.files import replacing

    rows = np.array([list(values) for values in columns.values()], float).T.round(2)
    with replacing(path) as temporary:
        np.savetxt(temporary, rows, "%.12g", ",", header=",".join(columns), comments="")
    print(f"Table: {path}")


def depth(
    folder: Folder,
    horizon: Annotated[
        str, Argument(metavar="HORIZON", help="A table of two-way times, or the name of one in the run.")
    ],
    output: Table = None,
) -> None:
    """Convert a time horizon to depth, with its standard deviation. By default it is written to HORIZON_depth.csv."""
    from .._api import open_run

    check_new(output := output or Path(f"{Path(horizon).stem}_depth.csv"))
    found = open_run(folder).depth(horizon)
    print(*found.notes, sep="\n", end="\n" * bool(found.notes))
    found = found.dropna("pick")
    print(
        f"{found.sizes['pick']} picks, {found.depth.min():.0f} to {found.depth.max():.0f} m below the datum, "
        f"with deviations of {found.deviation.min():.0f} to {found.deviation.max():.0f} m"
    )
    places = {_HEADINGS.get(str(name), str(name).upper()): values.values for name, values in found.coords.items()}
    _write(
        output,
        {
            **places,
            "TWT_ms": 1000 * found.time.values,
            "depth_m": found.depth.values,
            "deviation_m": found.deviation.values,
        },
    )


def _place(text: str) -> dict[str, float]:
    parts = [part.strip().rpartition("=") for part in text.split(",")]
    unnamed = ["x"] if len(parts) == 1 else ["easting", "northing"]
    try:
        return {
            name.strip().lower() or usual: float(value) for (name, _, value), usual in zip(parts, unnamed, strict=True)
        }
    except ValueError:
        raise InputError(f"--at {text}: give 1200, or 512000,6081000, or cdp=310, or inline=40,crossline=75.") from None


def prognosis(
    folder: Folder,
    at: Annotated[str, Option(metavar="PLACE", help="Metres along the line; map X,Y; cdp=N; or inline=N,crossline=N.")],
    horizon: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A table of two-way times, besides the run's own horizons.")
    ] = None,
    output: Table = None,
) -> None:
    """Foretell a vertical well: print its horizons' depths, and write its log, by default to prognosis.csv."""
    from .._api import open_run

    check_new(output := output or Path("prognosis.csv"))
    well = open_run(folder).prognosis(horizons=horizon or [], **_place(at))
    if well.sizes["horizon"]:
        print(f"{'Depth below the datum, m':<28}{'TWT, ms':>9}{'P10':>8}{'P50':>8}{'P90':>8}")
    for name, time, depths in zip(well.horizon.values, well.time.values, well.depth.values.T, strict=True):
        print(f"{name:<28}{1000 * time:9.0f}" + "".join(f"{depth:8.0f}" for depth in depths))
    logs = zip(well.percentile.values, well.velocity.values, strict=True)
    _write(output, {"depth_m": well.z.values, **{f"velocity_P{percentile}_m/s": log for percentile, log in logs}})
