import os

import pytest
from hypothesis import settings

# Tests run side by side, and small matrices gain nothing from threads.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    from threadpoolctl import threadpool_limits

    import robustreg

    robustreg.make_model("ols")  # loads the libraries that are to be limited
    with threadpool_limits(1):
        yield


@pytest.fixture
def in_process(monkeypatch):
    """Suites run their steps in this process, which saves seconds of importing for each run."""
    from workers import InProcess

    monkeypatch.setattr("robustreg.suite.pool.Worker", InProcess)


@pytest.fixture
def no_figures(monkeypatch):
    """Reports get empty figure files, since drawing takes most of a small report's time."""
    monkeypatch.setattr("robustreg.report.draw", lambda plot: {"svg": b"", "png": b""})


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROBUSTREG_CACHE", str(tmp_path / "cache"))
