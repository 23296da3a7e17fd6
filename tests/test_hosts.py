"""A scheduler and two workers, each in a network namespace of its own. Nothing listens outside them."""

import json
import os
import shutil
import subprocess
import sys
import uuid

import distributed
import numpy as np
import pytest
from lines import IMMI, read_until, require, wait_for

import immi_dask as immi

pytestmark = pytest.mark.long


def ip(*words):
    subprocess.run(["ip", *words], check=True)


@pytest.fixture
def hosts():
    """The first holds a bridge, 10.77.0.1, with the links `to1` and `to2` to the others."""
    require(shutil.which("ip") and os.geteuid() == 0, "iproute2, run as root,")
    names = [f"immi-{uuid.uuid4().hex[:8]}" for _ in range(3)]
    try:
        for name in names:
            ip("netns", "add", name)
            ip("-n", name, "link", "set", "lo", "up")
        ip("-n", names[0], "link", "add", "net", "type", "bridge")
        for at, name in enumerate(names):
            if at:
                ip("-n", names[0], "link", "add", f"to{at}", "type", "veth", "peer", "name", "net", "netns", name)
                ip("-n", names[0], "link", "set", f"to{at}", "master", "net", "up")
            ip("-n", name, "address", "add", f"10.77.0.{at + 1}/24", "dev", "net")
            ip("-n", name, "link", "set", "net", "up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


def test_a_run_across_hosts_outlives_a_cut_link(hosts, shot_line, tmp_path):
    made, meeting = distributed.Security.temporary().get_tls_config_for_role("worker"), tmp_path / "scheduler.json"
    settings = {"COMM__TLS__CA_FILE": tmp_path / "cert", "COMM__TIMEOUTS__TCP": "15s", "COMM__TIMEOUTS__CONNECT": "10s"}
    for name in ("cert", "key"):
        (tmp_path / name).write_text(made[name])
        settings |= {
            f"COMM__TLS__{role}__{name.upper()}": tmp_path / name for role in ("SCHEDULER", "WORKER", "CLIENT")
        }
    environment = os.environ | {f"DASK_DISTRIBUTED__{name}": str(value) for name, value in settings.items()}
    processes = []

    def start(host, *command, **streams):
        words = ["ip", "netns", "exec", hosts[host], *map(str, command)]
        processes.append(subprocess.Popen(words, env=environment, cwd=tmp_path, text=True, **streams))
        return processes[-1]

    def dask(host, role, *more):
        options = "--protocol", "tls", "--interface", "net", "--no-dashboard", "--scheduler-file", meeting
        with (tmp_path / f"{host}.log").open("w") as log:
            start(host, sys.executable, "-m", "dask", role, *options, *more, stderr=log)

    try:
        dask(0, "scheduler")
        for host in (1, 2):
            dask(host, "worker", "--nthreads", "1", "--no-nanny")
        wait_for(lambda: (tmp_path / "0.log").read_text().count("Register worker") == 2)
        options = "-o", tmp_path / "run", "--scheduler", json.loads(meeting.read_text())["address"]
        run = start(
            0, *IMMI, "invert", shot_line / "immi.toml", *options, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        read_until(run, "  1  ")
        ip("-n", hosts[0], "link", "set", "to2", "down")
        errors = run.communicate(timeout=400)[1]
        assert run.returncode == 0, errors
        assert any("Remov" in line and "10.77.0.3" in line for line in (tmp_path / "0.log").read_text().splitlines())
    finally:
        for process in processes:
            process.kill()
            process.wait()
    threads = immi.invert(shot_line / "immi.toml", output=tmp_path / "threads")
    np.testing.assert_allclose(immi.open_run(tmp_path / "run").velocity, threads.velocity, rtol=1e-5)
