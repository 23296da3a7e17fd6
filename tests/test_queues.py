"""Against a real one-node SLURM, private to these tests and on loopback."""

import contextlib
import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest
from lines import ROOT, cli, launch, read_until, require, wait_for

import immi_dask as immi
from immi_dask._execution.graphs import each
from immi_dask._execution.schedulers import Execution, running_on
from immi_dask._synthetic.basins import write_basin

pytestmark = pytest.mark.long
CONFIG = """\
ClusterName=immi
SlurmUser=root
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
KillWait=2
StateSaveLocation={home}
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=16 RealMemory=32000
PartitionName=main Nodes={host} Default=YES State=UP
"""
CLUSTER = """\
system = "slurm"
walltime = "00:10:00"
cores = 1
memory = "2GB"
host = "127.0.0.1"
{more}
[options]
worker_extra_args = ["--host", "127.0.0.1"]
{options}
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def jobs(*more):
    return subprocess.run(
        ["squeue", "-h", "-o", "%i", *more], capture_output=True, text=True, check=True
    ).stdout.split()


@pytest.fixture(scope="module")
def slurm():
    require(
        all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))) and os.geteuid() == 0,
        "SLURM, run as root,",
    )
    with tempfile.TemporaryDirectory() as home, pytest.MonkeyPatch.context() as patch:
        os.chmod(home, 0o755)
        Path(home, "slurm.conf").write_text(
            CONFIG.format(home=home, host=socket.gethostname().split(".")[0], ports=[free_port(), free_port()])
        )
        Path(home, "key").write_bytes(os.urandom(128))
        patch.setenv("SLURM_CONF", f"{home}/slurm.conf")
        munge = [
            "munged",
            "-F",
            "-f",
            f"--socket={home}/munge.socket",
            f"--key-file={home}/key",
            f"--pid-file={home}/munge.pid",
            f"--seed-file={home}/seed",
        ]
        daemons = [subprocess.Popen(munge, stderr=subprocess.DEVNULL)]
        try:
            wait_for(Path(home, "munge.socket").exists)
            daemons += [
                subprocess.Popen([name, "-D"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=home)
                for name in ("slurmctld", "slurmd")
            ]
            wait_for(
                lambda: (
                    subprocess.run(
                        ["sinfo", "-h", "-o", "%t"], capture_output=True, text=True, check=False
                    ).stdout.strip()
                    == "idle"
                )
            )
            yield
            for job in jobs():
                subprocess.run(["scancel", job], check=False)
        finally:
            for daemon in daemons[::-1]:
                daemon.terminate()
                daemon.wait()


@pytest.fixture
def cluster(tmp_path):
    def write(more="", options=""):
        (tmp_path / "cluster.toml").write_text(CLUSTER.format(more=more, options=options))
        return tmp_path / "cluster.toml"

    return write


@pytest.mark.parametrize("system", ["slurm", "pbs", "sge", "lsf"])
def test_the_shipped_cluster_files_make_job_scripts(stack_line, tmp_path, system):
    folder = tmp_path / ("run" if system != "pbs" else "a $(b) 'c'")
    done = cli(
        "invert",
        stack_line / "immi.toml",
        "--cluster",
        ROOT / "deploy" / f"{system}.toml",
        "--dry-run",
        "-o",
        folder,
        cwd=tmp_path,
    )
    script = done.stdout.partition("Job script:")[2]
    directive = {
        "slurm": "#SBATCH -t 02:00:00",
        "pbs": "#PBS -l walltime=02:00:00",
        "sge": "#$ -l h_rt=02:00:00",
        "lsf": "#BSUB -W 02:00",
    }[system]
    assert directive in script
    assert "--lifetime 6000s" in script
    assert "$(b)" not in script
    assert "tls://SCHEDULER" in script
    assert "Memory per task" in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('walltime = "00:10:00"', "", "walltime"),
        ("00:10:00", "10", "HH:MM:SS"),
        ("[options]", "[options]\nqueu = 1", "queu"),
    ],
)
def test_a_bad_cluster_file_is_refused(stack_line, cluster, tmp_path, old, new, cause):
    path = cluster()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(immi.InputError, match=cause):
        immi.invert(stack_line / "immi.toml", output=tmp_path / "run", cluster=path)


def test_a_run_outlives_a_cancelled_job_and_leaves_none(slurm, shot_line, cluster, tmp_path):
    process = launch(
        "invert",
        shot_line / "immi.toml",
        "-o",
        tmp_path / "run",
        "--cluster",
        cluster("jobs = 2\nmax_jobs = 3"),
    )
    assert "http://127.0.0.1:" in read_until(process, "Dashboard")
    read_until(process, "  1  ")
    subprocess.run(["scancel", jobs("-t", "running")[0]], check=True)
    errors = process.communicate(timeout=200)[1]
    assert process.returncode == 0, errors
    np.testing.assert_allclose(
        immi.open_run(tmp_path / "run").velocity,
        immi.invert(shot_line / "immi.toml", output=tmp_path / "threads").velocity,
        rtol=1e-5,
    )
    wait_for(lambda: not jobs(), 30)


def test_a_cube_on_the_queue_gives_the_answer_of_threads(slurm, cluster, tmp_path):
    config = write_basin(tmp_path / "case", 5, (36, 44))
    queued = immi.invert(config, settings={"inversion.tile": 20}, output=tmp_path / "run", cluster=cluster("jobs = 2"))
    np.testing.assert_allclose(queued.velocity, immi.invert(config, output=tmp_path / "threads").velocity, rtol=2e-3)
    wait_for(lambda: not jobs(), 30)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGHUP])
def test_ctrl_c_or_a_closed_terminal_cancels_the_jobs(slurm, stack_line, cluster, tmp_path, ending):
    process = launch(
        "invert",
        stack_line / "immi.toml",
        "-o",
        tmp_path / "run",
        "--cluster",
        cluster(),
        "--set",
        "inversion.iterations=5000",
    )
    read_until(process, "  0  ")
    assert len(jobs()) == 1
    process.send_signal(ending)
    assert f"Stopped by {ending.name}" in process.communicate(timeout=60)[1]
    wait_for(lambda: not jobs(), 30)
    assert not list((tmp_path / "run").rglob("*.pem"))


def test_runs_outlive_three_walltimes_with_several_processes_a_job(slurm, stack_line, cluster, tmp_path):
    runs = {}
    for name, more in {"fixed": "", "adaptive": "max_jobs = 2"}.items():
        text = cluster(more, "processes = 2").read_text().replace("00:10:00", "00:01:00")
        (path := tmp_path / f"{name}.toml").write_text(text.replace("cores = 1", "cores = 2"))
        options = "-o", tmp_path / name, "--cluster", path, "--set", "inversion.iterations=5000"
        runs[name] = launch("invert", stack_line / "immi.toml", *options)
        read_until(runs[name], "  0  ")
    try:
        time.sleep(180)
        for name, process in runs.items():
            reached = int(next((tmp_path / name / "checkpoint").glob("[0-9]*.npz")).stem)
            wait_for(lambda: (tmp_path / name / "run.zarr" / "iteration" / str(reached + 3)).exists())  # noqa: B023
            assert process.poll() is None
            assert len(list((tmp_path / name / "job-logs").glob("*.err"))) > 3
    finally:
        for process in runs.values():
            process.terminate()
            process.communicate(timeout=60)
    wait_for(lambda: not jobs(), 30)


@pytest.mark.parametrize("options", ["", "security = true"])
def test_only_the_owner_s_keys_open_the_scheduler(slurm, cluster, tmp_path, options):
    (folder := tmp_path / "a b").mkdir()
    with contextlib.chdir(tmp_path), running_on(Execution(cluster=cluster(options=options)), folder):
        address = distributed.get_client().scheduler.address
        keys = list(folder.rglob("*.pem"))
        assert [stat.S_IMODE(path.stat().st_mode) for path in (*keys, keys[0].parent)] == [0o600, 0o600, 0o700]
        for scheme, security in (("tcp", None), ("tls", distributed.Security.temporary())):
            with pytest.raises((OSError, RuntimeError)):
                distributed.Client(address.replace("tls", scheme), security=security, timeout=1)
        assert each("double", lambda index: 2 * index, range(3)) == [0, 2, 4]
    assert not list(folder.rglob("*.pem"))


@pytest.mark.parametrize(
    ("more", "scheme"), [("tls = false", "tcp"), ('tls = {ca_file = "cert", cert = "cert", key = "key"}', "tls")]
)
def test_a_site_has_its_own_certificates_or_none_and_its_own_port(slurm, cluster, tmp_path, more, scheme):
    made, port = distributed.Security.temporary().get_tls_config_for_role("worker"), free_port()
    for name in ("cert", "key"):
        (tmp_path / name).write_text(made[name])
    own = distributed.Security(tls_ca_file=made["cert"], tls_client_cert=made["cert"], tls_client_key=made["key"])
    with (
        dask.config.set({"jobqueue.slurm.scheduler-options": {"port": port}}),
        running_on(Execution(cluster=cluster(more)), tmp_path),
        distributed.Client(
            f"{scheme}://127.0.0.1:{port}", security=own if scheme == "tls" else None, set_as_default=False
        ) as client,
    ):
        assert client.submit(abs, -1).result() == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ('job_extra_directives = ["--hold"]', "No worker started within 2 s.*job-logs"),
        ('queue = "nowhere"', "sbatch refused the job.*partition"),
    ],
)
def test_jobs_that_never_start_are_explained_and_cancelled(slurm, stack_line, cluster, tmp_path, options, cause):
    with pytest.raises(immi.RunError, match=cause):
        immi.invert(stack_line / "immi.toml", output=tmp_path / "run", cluster=cluster("wait = 2", options))
    wait_for(lambda: not jobs(), 30)


def test_the_batch_script_runs_inside_one_allocation(slurm, stack_line, stack_run, tmp_path):
    environment = {
        **os.environ,
        "IMMI_HOST": "127.0.0.1",
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    command = [
        "sbatch",
        "--nodes=1",
        "--ntasks-per-node=1",
        "--cpus-per-task=2",
        ROOT / "deploy" / "allocation.sbatch",
        stack_line / "immi.toml",
        "run",
    ]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    wait_for(lambda: not jobs(), 120)
    assert (tmp_path / "run" / "report.html").exists(), next(tmp_path.glob("slurm-*.out")).read_text()
    np.testing.assert_allclose(immi.open_run(tmp_path / "run").velocity, stack_run.velocity, rtol=1e-5)
