"""A real scheduler and real workers, on loopback."""

import json
import os
import pickle
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import cloudpickle
import pandas as pd
import pytest

import robustreg
from robustreg.components.registry import default_registry
from robustreg.suite import remote
from robustreg.suite.cluster import _call_on_worker
from robustreg.suite.pool import Setup
from robustreg.suite.trial import METHOD
from support import NUMBERS, calls, cli, run, spy, spy_suite, start, wait_until, write_suite

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")  # comes with Dask


class OnlyHere(robustreg.Defense):
    def fit(self, task):
        return robustreg.Defended(task.model.fit(task.X, task.y))


@pytest.fixture
def cluster(tmp_path):
    """The address, and two workers that run in a folder of their own."""
    elsewhere, processes = tmp_path / "elsewhere", []
    elsewhere.mkdir()

    # The scheduler has no robustreg, and the workers have another scikit-learn than the client.
    Path("bare").mkdir()
    Path("bare/robustreg.py").write_text("raise ModuleNotFoundError('No module named robustreg')")
    metadata = Path("other/scikit_learn-99.dist-info/METADATA")
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Name: scikit-learn\nVersion: 99\n")

    def launch(role, first_on_path, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *local]
        path = os.pathsep.join([str(tmp_path / first_on_path), os.environ.get("PYTHONPATH", "")])
        options = {"cwd": elsewhere, "env": os.environ | {"PYTHONPATH": path}}
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, **options))

    def add_worker():
        flags = "--scheduler-file", "scheduler.json", "--nthreads", "1", "--no-nanny"
        launch("worker", "other", *flags)

    try:
        launch("scheduler", "bare", "--port", "0", "--scheduler-file", "scheduler.json")
        add_worker()
        add_worker()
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


def test_a_cluster_gives_the_local_numbers_though_a_worker_is_killed(
    cluster, monkeypatch, in_process
):
    address, workers = cluster
    spy_suite("runs = 12", attacks='"copycat", "bgd"', defenses=f'"trim", {spy("fit", pause=0.05)}')
    with ThreadPoolExecutor() as threads:
        running = threads.submit(run, scheduler=address, out="remote")
        wait_until(lambda: calls("elsewhere/calls").count("fit") >= 8 or running.done())
        assert not running.done()
        workers[0].kill()
        frame = running.result(timeout=120).frame
    assert not calls() and (frame.status == "ok").all()
    pd.testing.assert_frame_equal(frame[NUMBERS], run().frame[NUMBERS], check_exact=True)
    assert all("99" in json.loads(each)["scikit-learn"] for each in frame.versions)

    spy_suite(datasets='"health"', defenses=spy("hang", pause=600))
    client, worker = (
        start("suite", "suite.toml", "--scheduler", address),
        psutil.Process(workers[1].pid),
    )
    wait_until(lambda: "hang" in calls("elsewhere/calls") or client.poll())
    assert worker.children()
    client.terminate()
    assert "Traceback" not in client.communicate(timeout=60)[1] and client.returncode == 143
    assert not worker.children()

    registry = default_registry()
    monkeypatch.setattr(registry, "_claims", registry.copy()._claims)
    registry.add_plugin(OnlyHere, "lonely-package", "1.0", "lonely")
    result = cli("suite", write_suite(defenses='"lonely"'), "--scheduler", address)
    assert result.exit_code == 2
    assert (
        "'lonely' is missing on a Dask worker" in result.stderr
        and "lonely-package" in result.stderr
    )


def test_a_worker_without_robustreg_names_the_cause():
    sealed = pickle.dumps((remote.close, ())).replace(b"robustreg", b"not_there")
    call = pickle.loads(cloudpickle.dumps(_call_on_worker()))
    assert "No module named 'not_there'. Install the same version of robustreg" in call(sealed)


def test_a_worker_stops_its_child_when_a_killed_client_sends_no_more_steps(monkeypatch):
    pool = Mock()
    monkeypatch.setattr(remote, "Pool", lambda setup: pool)
    monkeypatch.setattr(remote, "_IDLE_SECONDS", 0.01)
    pool.perform.side_effect = lambda *_: time.sleep(0.05) or pool.close.called
    run = remote.Run("killed", Setup([], 1, [], []), remote.Needs(METHOD, {}))
    assert remote.perform(run, None, None) is False
    wait_until(lambda: pool.close.called, 10)


def test_an_unreachable_scheduler_is_explained(monkeypatch, in_process):
    monkeypatch.setattr("robustreg.suite.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that the port is nobody else's, and never listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = cli("suite", write_suite(), "--scheduler", address)
    assert result.exit_code == 2 and f"Cannot reach a Dask scheduler at {address}" in result.stderr
    assert not Path("results").exists()


def test_a_workers_threads_check_its_code_one_at_a_time(monkeypatch):
    running, most = [], []

    def slow_check(needs):
        running.append(1)
        time.sleep(0.01)
        most.append(len(running))
        running.pop()
        return "it differs"

    monkeypatch.setattr(remote, "_mismatch", slow_check)
    runs = [remote.Run(f"run {number}", None, remote.Needs(METHOD, {})) for number in range(4)]
    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(lambda each: remote.perform(each, None, None), runs))
    assert replies == ["it differs"] * 4 and max(most) == 1
