"""The page of defend and screen, defend's check, and the command predict."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robustreg.report.scatter import SIDE, scatter
from robustreg.suspects.explain import Labels
from support import cli

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
MARKUP = "</script><img src=x onerror=alert(1)>"
WRONG = list(range(0, 36, 3))
# Acts as a reader would, from a frame, so that the page's own security policy stays in force.
DRIVER = """<iframe src="out-report.html"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, seen = {images: page.images.length};
  const column = (at) => [...page.querySelectorAll("#body tr")].map(r => r.cells[at].textContent);
  seen.notes = column(7);
  page.querySelectorAll("#suspects th button")[1].click();
  seen.sorted = column(1);
  const filter = page.getElementById("filter");
  filter.value = "ONERROR";
  filter.dispatchEvent(new Event("input"));
  seen.filtered = column(0);
  document.querySelector("pre").textContent = JSON.stringify(seen);
};</script>"""


def homes(count, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"area": rng.integers(30, 150, count)})
    frame["town"] = np.resize(["<b>Ash</b>", "Elm", "Oak"], count)
    frame["price"] = (600 + 2 * frame.area + 40 * (frame.town == "Elm")).round()
    return frame.assign(price=frame.price + rng.integers(-5, 6, count))


def write_table():
    frame = homes(150, 0).assign(note=[f"note {at}" for at in range(150)])
    frame.loc[WRONG, "price"] += 200
    frame.loc[3, "note"] = MARKUP
    frame.to_csv("homes.csv", index=False)
    return frame


def defend(*flags):
    return cli("defend", "homes.csv", "--target", "price", "--out", "out.csv", *flags)


def test_defend_writes_a_page_and_a_record_and_fails_above_its_limit():
    write_table()
    assert defend("--max-suspect", 0.05, "--json", "verdict.json").exit_code == 3
    record, page = json.loads(Path("verdict.json").read_text()), Path("out-report.html").read_text()
    assert record["measured"]["suspect_lines"] == [at + 2 for at in WRONG]
    assert (record["passed"], record["thresholds"]) == (False, {"max_suspect": 0.05})
    assert "12 of 150 rows (8.0%) are suspect." in page
    assert "where town is &lt;b&gt;Ash&lt;/b&gt;. That group has 100%" in page
    assert "<b>Ash" not in page and "<img" not in page
    Path("out-report.html").unlink()
    assert defend("--max-suspect", 0.08, "--no-report").exit_code == 0
    assert not Path("out-report.html").exists()


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_in_a_browser_the_table_sorts_and_filters_and_text_stays_text(tmp_path):
    frame = write_table()
    defend()
    Path("driver.html").write_text(DRIVER)
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--allow-file-access-from-files"]
    flags += ["--disable-background-networking", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [BROWSER, *flags, "--dump-dom", (tmp_path / "driver.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", shown)[1]))
    assert MARKUP in seen["notes"] and seen["images"] == 0
    assert list(map(float, seen["sorted"])) == sorted(frame.price[WRONG])
    assert seen["filtered"] == ["5"]


def test_a_plot_of_many_rows_is_a_sample_that_one_absurd_value_does_not_squash():
    x = np.linspace(0, 100, 200_000)
    y, everything = np.append(x[:-1], 1e30), np.ones(len(x), dtype=bool)
    plot = scatter(x, y, y > 100, everything, ("a", "b"), range(len(x)), Labels([]))
    assert len(plot.plain) == 2_000 and np.ptp(plot.plain) > 0.9 * SIDE
    assert plot.marked[0][1] == SIDE and len(plot.notes) == 2


def test_predict_is_not_misled_by_wrong_rows_and_says_what_is_unfamiliar():
    write_table()
    truth = homes(9, 1)
    new = truth[["town", "area"]].assign(prediction="mine")
    new.loc[7, "town"], new.loc[8, "area"], new.loc[1, "town"] = "Bay", 5000, " ELM"
    new.to_csv("new.csv", index=False, sep=";")
    done = cli("predict", "homes.csv", "new.csv", "--target", "price", "--out", "out.csv")
    rows = pd.read_csv("out.csv", sep=";")
    assert list(rows) == ["town", "area", "prediction", "robustreg_prediction"]
    assert np.abs(rows.robustreg_prediction - truth.price)[:7].max() < 8
    assert "'Bay' (line 9)" in done.stdout and "(line 10). Those predictions" in done.stdout


def test_predict_does_not_guess_the_order_of_day_and_month():
    days = pd.date_range("2020-01-01", periods=60)
    pd.DataFrame({"day": days, "y": np.arange(60.0) + np.arange(60) % 2 / 9}).to_csv(
        "days.csv", index=False
    )
    Path("new.csv").write_text("day\n2/1/2020\n")
    command = ["predict", "days.csv", "new.csv", "--target", "y", "--out", "out.csv"]
    assert "--date-order" in cli(*command).stderr
    cli(*command, "--date-order", "mdy")
    assert pd.read_csv("out.csv").prediction[0] == pytest.approx(31, abs=0.5)
