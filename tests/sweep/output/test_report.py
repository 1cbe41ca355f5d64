import html
import json
import os
import re
import shutil
import subprocess
from base64 import b64decode

import numpy as np
import pytest
from support.written_stores import arguments, blank, mark, mm1, put, with_types, write

from sweep.errors import SweepError
from sweep.output.gallery import MOST_PLOTS, suitable_plots
from sweep.output.report import report

MARKUP = """"'></pre></title><b id=x>音声 & $\\x$</b><script>document.title='run'</script>"""

# A page that holds the report in a frame, and writes down what the browser made of it.
OBSERVER = """<!DOCTYPE html><meta charset="utf-8"><iframe src="sample.html" width="420"></iframe><pre></pre>
<script>
addEventListener("load", () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.title,
    description: page.querySelector("h1 + p").textContent,
    reasons: all("#status li").map((item) => item.textContent),
    labels: all("tbody tr").map((row) => row.cells[2].textContent),
    foreign: all("b, script").length,
    widths: all("img").map((image) => image.naturalWidth),
    targets: all("nav a").map((link) => page.querySelector(link.hash).firstElementChild.textContent),
    alignment: frames[0].getComputedStyle(all("td").pop()).textAlign,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
});
</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The report of a sweep that has markup wherever a user can put text."""
    dataset = mm1(load=[0.5, 0.8], rate=[1], case=["plain", MARKUP]).drop_vars("waiting_decay_rate")
    mark(dataset, (dataset["load"] == 0.8) & (dataset.case == "plain"), "failed", MARKUP)
    dataset.waiting_mean.attrs["units"] = MARKUP
    dataset.solved_by[0] = MARKUP
    nested = json.dumps({MARKUP: MARKUP})
    dataset.attrs |= {"name": MARKUP, "description": MARKUP, "experiment": nested, "versions": nested}
    return report(write(dataset, tmp_path_factory.mktemp("report")))


def section(page, name):
    return re.search(rf'<section id="{name}">(.*?)</section>', page.read_text("utf-8"), re.DOTALL)[1]


def plot_names(dataset):
    return [(plot.func.__name__, *plot.args[1:], *plot.keywords.values()) for plot in suitable_plots(dataset)]


@pytest.mark.browser
def test_a_browser_shows_the_plots_and_a_users_markup_as_text(page, tmp_path):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on PATH")
    assert chromium, "CI must install Chromium"
    observer = page.with_name("observer.html")
    observer.write_text(OBSERVER, "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [chromium, *flags.split(), f"--user-data-dir={tmp_path}", observer.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert seen["title"] == seen["description"] == MARKUP
    assert seen["reasons"] == [f"1 failed at load=0.8, rate=1, case=plain: {MARKUP}"]
    assert seen["labels"] == ["plain", MARKUP] * 2
    assert seen["foreign"] == 0
    assert [width > 500 for width in seen["widths"]] == [True, True]
    assert seen["targets"] == ["Plots", "Table", "Status", "What was run"]
    assert (seen["alignment"], seen["overflow"]) == ("right", 0)


def test_the_page_is_beside_the_store_and_needs_no_other_file(page):
    assert page.name == "sample.html"
    text = page.read_text("utf-8")
    links = re.findall(r'(?:src|href)="([^"]*)"', text)
    assert {link.split(",")[0] for link in links if link[0] != "#"} == {"data:image/svg+xml;base64"}
    drawings = [b64decode(link.split(",")[1]).decode() for link in links if link[0] != "#"]
    assert "Tail of the waiting time" in drawings[1]
    assert not any("<script" in part or "<b " in part for part in [text, *drawings])


def test_a_half_finished_large_grid_gets_its_counts_its_range_and_a_sample(tmp_path):
    dataset = mm1(load=np.arange(1, 121) / 100, rate=range(1, 31), times=[0])
    dataset = dataset.drop_vars(["waiting_decay_rate", "waiting_tail_weight", "waiting_ccdf"])
    dataset.status[:, 15:] = 0
    dataset.attrs["experiment"] = json.dumps({"grid": {"load": dataset["load"].values.tolist()}})
    page = report(write(dataset, tmp_path, chunk=50), tmp_path / "out" / "page.html")
    assert (
        "3,600 points: 1,485 solved, 315 unstable, 1,800 pending" in page.read_text("utf-8").split("<nav>")[0]
    )
    assert "315 unstable, the first at load=1" in section(page, "status")
    assert "120 values from 0.01 to 1.2" in section(page, "run")
    assert "0.49, 0.5, and 70 more]" in " ".join(section(page, "run").split())
    assert section(page, "plots").count("<img") == 2
    ranges, sample = section(page, "table").split("evenly spaced")
    assert f"<td>{0.01 / 0.99 / 15:.6e}</td><td>9.900000e+01</td>" in ranges
    assert 400 < sample.count("<tr>") <= 501


@pytest.mark.parametrize(("status", "words"), [(0, "No point has results"), (1, "One point makes no plot")])
def test_a_page_with_nothing_to_plot_says_why(tmp_path, status, words):
    dataset = mm1(load=[0.5], rate=[1], times=[0])
    dataset.status[...] = status
    assert words in section(report(write(dataset, tmp_path)), "plots")


def test_only_an_html_file_is_replaced(tmp_path):
    experiment = tmp_path / "mine.yaml"
    experiment.write_text("grid: {}")
    with pytest.raises(SweepError, match=r"End it in \.html"):
        report(write(mm1(), tmp_path), experiment)
    assert experiment.read_text() == "grid: {}"


def test_the_plots_suit_the_grid_and_the_measures():
    dataset = with_types(mm1(rate=[1, 2, 4, 8], load=[0.1, 0.2, 0.3, 0.4], method=["schur", "qbd"]))
    put(dataset, "sources", 3.0)
    dataset["cpu_seconds"] *= dataset.rate**2
    assert plot_names(dataset) == [
        ("curves", "sources"),
        ("heat_map", "sources"),
        ("tails", "waiting", False),
        ("tails", "waiting", True),
        ("cpu_scaling", "rate"),
        ("curves", "waiting_mean_by_type"),
        ("curves", "waiting_decay_rate"),
        ("curves", "waiting_mean"),
    ]
    for quantity in ("waiting", "sojourn", "queue_length"):
        put(dataset, f"{quantity}_moment", arguments(f"{quantity}_moment", [2]))
    assert len(plot_names(dataset)) == MOST_PLOTS


def test_one_point_still_gets_its_laws_drawn():
    dataset = blank()
    put(dataset, "queue_length_mean", 1.0)
    put(dataset, "queue_length_pmf", 0.5 ** (1 + arguments("queue_length_pmf", range(9))))
    assert plot_names(dataset) == [("curves", "queue_length_pmf")]
