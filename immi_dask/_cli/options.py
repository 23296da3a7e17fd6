"""Options that several commands share. Nothing heavy may be imported here or in the commands' modules."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._errors import InputError
from .._reporting import ROUTES

ConfigFile = Annotated[Path, Argument(metavar="CONFIG", help="The run's TOML file.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a dotted config key.")]
Formats = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="How to read the file: dx, dt, inline, sample_format..."),
]
Scheduler = Annotated[str, Option(metavar="threads|sync|local|ADDRESS", help="Where tasks run.")]
Workers = Annotated[int | None, Option(help="Threads or local processes. By default one per core.")]
Cluster = Annotated[Path | None, Option(metavar="FILE", help="Run on the batch queue that this file describes.")]
Output = Annotated[Path, Option("--output", "-o", help="The file to write. It must not exist.")]
Unit = Annotated[str | None, Option(metavar="m/s|km/s|ft/s", help="Unit of the velocity file.")]
Band = Annotated[tuple[float, float] | None, Option(metavar="LOW HIGH", help="Frequencies to keep, Hz.")]


def parsed(settings: list[str] | None) -> dict[str, object]:
    from .._config import parse_setting

    return dict(parse_setting(setting) for setting in settings or [])


def check_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists and would be overwritten.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist.")


@contextmanager
def computing(output: Path, scheduler: str, workers: int | None, cluster: Path | None) -> Iterator[None]:
    """Run graphs as asked. Working files go beside the output, where workers must be able to write anyway."""
    from .._execution.schedulers import Execution, running_on

    with running_on(Execution(scheduler, workers, cluster, routes=ROUTES), output.absolute().parent, print):
        yield
