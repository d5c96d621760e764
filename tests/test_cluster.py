"""A real scheduler and real workers, on loopback."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import robustreg
from robustreg.registry import default_registry
from support import NUMBERS, calls, cli, run, spy, spy_suite, wait_until, write_suite

distributed = pytest.importorskip("distributed")


class OnlyHere(robustreg.Defense):
    def fit(self, task):
        return robustreg.Defended(task.model.fit(task.X, task.y))


@pytest.fixture
def cluster(tmp_path):
    """The address, and two workers that run in a folder of their own."""
    elsewhere, processes = tmp_path / "elsewhere", []
    elsewhere.mkdir()

    def launch(role, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *local]
        processes.append(subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL))

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(2):
            launch("worker", "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny")
        file = elsewhere / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_numbers_though_a_worker_is_killed(cluster, monkeypatch):
    address, workers = cluster
    spy_suite("runs = 12", attacks='"copycat", "bgd"', defenses=f'"trim", {spy("fit", pause=0.05)}')
    with ThreadPoolExecutor() as threads:
        remote = threads.submit(run, scheduler=address, out="remote")
        wait_until(lambda: calls("elsewhere/calls").count("fit") >= 8 or remote.done())
        assert not remote.done()
        workers[0].kill()
        frame = remote.result(timeout=120).frame
    assert not calls() and (frame.status == "ok").all()
    pd.testing.assert_frame_equal(frame[NUMBERS], run().frame[NUMBERS], check_exact=True)

    registry = default_registry()
    monkeypatch.setattr(registry, "_claims", registry.copy()._claims)
    registry.add_plugin(OnlyHere, "lonely-package", "1.0", "lonely")
    result = cli("suite", write_suite(defenses='"lonely"'), "--scheduler", address)
    assert result.exit_code == 2
    assert (
        "'lonely' is missing on a Dask worker" in result.stderr
        and "lonely-package" in result.stderr
    )


def test_an_unreachable_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr("robustreg.suite.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that the port is nobody else's, and never listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = cli("suite", write_suite(), "--scheduler", address)
    assert result.exit_code == 2 and f"Cannot reach a Dask scheduler at {address}" in result.stderr
    assert not Path("results").exists()
