import numpy as np
import pytest

from support import TINY, calls, cli, dataset, run, spy_suite, write_suite


@pytest.mark.parametrize(
    ("name", "rows", "median"),
    [("health", None, 30), ("loan", 10_000, 11.98), ("house", 2930, 160_000)],
)
def test_shipped_tables_are_the_published_ones(name, rows, median):
    data = dataset(name)
    assert len(data.y) == rows or (rows is None and len(data.y) > 4000)
    assert np.median(data.original_y(data.y)) == pytest.approx(median, rel=0.07)
    assert (data.X.min(), data.X.max(), data.y.min(), data.y.max()) == (0, 1, 0, 1)
    assert data.domain.groups and data.domain.violation(data.X, data.y) is None
    assert data.credit and not any("grade" in name for name in data.feature_names)


@pytest.mark.parametrize(
    ("name", "shape"), [("house-authors", (1460, 274)), ("health-authors", (4683, 204))]
)
def test_the_authors_files_keep_their_shape(name, shape):
    assert dataset(name).X.shape == shape


def test_contagio_is_labelled():
    data = dataset("contagio")
    assert data.domain.y_binary and (len(data.y), data.y.sum()) == (9999, 4999)


def test_a_suite_fetches_what_it_lacks_when_asked():
    assert run(spy_suite(datasets='"remote"'), download=True).frame.status.eq("ok").all()
    assert calls()[0] == "fetch"


def test_an_absent_data_set_is_skipped_only_if_optional(monkeypatch):
    monkeypatch.delenv("ROBUSTREG_DATA", raising=False)
    required = cli("suite", write_suite(datasets='"contagio"'), "--jobs", 1)
    assert required.exit_code == 2 and "robustreg fetch contagio" in required.stderr
    suite = write_suite(datasets=f'{TINY}, {{ name = "contagio", optional = true }}')
    optional = cli("suite", suite, "--jobs", 1)
    assert optional.exit_code == 0 and optional.stderr.count("robustreg fetch contagio") == 1
    assert "2 ok, 2 skipped, 0 failed" in optional.stdout
