"""Batch queues, through dask-jobqueue."""

import inspect
import re
import shlex
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, Self, cast

import dask
from pydantic import Field, model_validator

from .._config import Table, read_toml, validated
from .._errors import InputError, RunError

if TYPE_CHECKING:
    from dask_jobqueue import JobQueueCluster
    from dask_jobqueue.core import Job
    from distributed import Client

    class _ClusterClass(Protocol):
        """A subclass of JobQueueCluster, whose own annotations take `job_cls` for an instance."""

        job_cls: type[Job]

        def __call__(self, **options: object) -> JobQueueCluster: ...


_SYSTEMS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}


class ClusterConfig(Table):
    system: Literal["slurm", "pbs", "sge", "lsf"] = Field(description="The queueing system. Required.")
    walltime: str = Field(description="Of each job: HH:MM:SS, D-HH:MM:SS, or HH:MM on LSF. Required.")
    cores: int = Field(description="Per job. Required.", ge=1)
    memory: str = Field(description="Per job, such as `16GB`. Required.")
    jobs: int = Field(1, description="Jobs to keep running; the least, if `max_jobs` is set.", ge=1)
    max_jobs: int | None = Field(None, description="Adapt to the work, up to this many jobs.", ge=1)
    wait: float = Field(1800.0, description="Seconds to wait for a worker before giving up.", gt=0)
    host: str | None = Field(None, description="Address that the scheduler listens on for workers.")
    options: dict[str, object] = Field(
        {}, description="Passed to dask-jobqueue: `queue`, `account`, `interface` and so on."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_jobs and self.max_jobs < self.jobs:
            raise ValueError("max_jobs must not be below jobs")
        pattern = r"\d+:\d\d" if self.system == "lsf" else r"(\d+-)?\d+:\d\d:\d\d"
        if not re.fullmatch(pattern, self.walltime) or self.seconds < 60:
            raise ValueError(
                f"walltime must be a minute or more, written {'HH:MM' if self.system == 'lsf' else 'HH:MM:SS'}"
            )
        return self

    @property
    def seconds(self) -> int:
        days, _, clock = self.walltime.rpartition("-")
        return 86400 * int(days or 0) + sum(
            int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False)
        )


def _cluster_class(config: ClusterConfig) -> "_ClusterClass":
    # dask-jobqueue replaces the Ctrl-C handler when it is imported.
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    if threading.current_thread() is threading.main_thread() and handler is not None:
        signal.signal(signal.SIGINT, handler)
    return getattr(dask_jobqueue, _SYSTEMS[config.system])


def _job_options(config: ClusterConfig, logs: Path) -> dict[str, object]:
    """Only what the user set and what safety needs, so that a site's own defaults hold."""
    margin = min(max(config.seconds // 10, 20), 600)  # to hand results over before the queue kills the job
    retire = ["--lifetime", f"{config.seconds - 2 * margin}s", "--lifetime-stagger", f"{margin // 2}s"]
    site = dask.config.get(f"jobqueue.{config.system}.worker-extra-args", None) or []
    extra = [
        *cast(list[str], config.options.get("worker_extra_args", site)),
        *retire,
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    fixed = {
        "cores": config.cores,
        "memory": config.memory,
        "walltime": config.walltime,
        "worker_extra_args": extra,
    }
    # The log folder is written into the job script, so a name that the shell or the queue would read is left out.
    plain = {"log_directory": str(logs)} if shlex.quote(str(logs)) == str(logs) and "%" not in str(logs) else {}
    return {**plain, **config.options, **fixed}


def read_cluster(path: Path) -> ClusterConfig:
    config = validated(ClusterConfig, read_toml(path), str(path))
    job = _cluster_class(config).job_cls
    known = {name for base in job.__mro__[:-1] for name in inspect.signature(base).parameters}
    if unknown := sorted(set(config.options) - known):
        raise InputError(f"{path}: dask-jobqueue has no option `{unknown[0]}` for {config.system}.")
    job_script(config, Path("logs"), str(path))
    return config


def job_script(config: ClusterConfig, logs: Path, origin: str = "The cluster file") -> str:
    """The script that each job would run. Nothing is started or created."""
    job, options = _cluster_class(config).job_cls, _job_options(config, logs)
    folder = options.pop("log_directory", None)
    try:
        # "." exists; given the real folder, dask-jobqueue would create it.
        script = job("tcp://SCHEDULER:PORT", name="WORKER", log_directory=folder and "./.", **options).job_script()
    except (ValueError, TypeError, OSError) as error:
        raise InputError(f"{origin}: {error}") from None
    return script.replace("./.", str(folder)) if folder else script


@contextmanager
def queue_client(path: Path, folder: Path, dashboard: str, say: Callable[[str], None]) -> Iterator["Client"]:
    """A client on running jobs. Leaving the block, for whatever reason, cancels them."""
    import distributed

    config = read_cluster(path)
    kind, options = _cluster_class(config), _job_options(config, folder / "job-logs")
    submit = str(kind.job_cls.submit_command).split()[0]
    if not shutil.which(submit):
        raise RunError(f"{path} asks for {config.system}, but `{submit}` is not on this machine's PATH.")
    scheduler = {"dashboard_address": dashboard, **({"host": config.host} if config.host else {})}
    logs = options.get("log_directory", "the folder that the jobs were submitted from")
    refusals: list[str] = []

    class WatchedJob(kind.job_cls):  # type: ignore[name-defined]
        """Jobs are submitted in the background, where a refusal would be logged and never raised."""

        async def start(self) -> None:
            try:
                await super().start()
            except RuntimeError as error:
                refusals.append(str(error).rpartition("stderr:")[2].strip())
                self.status = distributed.Status.running  # so that it can be closed like any other

    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": f"{config.wait}s"}),
        kind(job_cls=WatchedJob, scheduler_options=scheduler, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        say(f"Waiting up to {config.wait:g} s for {config.system} jobs; their logs go to {logs}")
        cluster.scale(jobs=config.jobs)
        deadline = time.monotonic() + config.wait
        while not client.nthreads():
            if len(refusals) >= config.jobs:
                raise RunError(f"{submit} refused the job: {refusals[0]}")
            if time.monotonic() > deadline:
                raise RunError(
                    f"No worker started within {config.wait:g} s. Look at the queue, and at the job logs in {logs}."
                )
            time.sleep(0.2)
        # A fixed size adapts too: that is what replaces jobs that retire or are cancelled.
        cluster.adapt(minimum_jobs=config.jobs, maximum_jobs=config.max_jobs or config.jobs, wait_count=20)
        yield client
