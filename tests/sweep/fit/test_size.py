import heapq
import math
import re
from base64 import b64decode

import numpy as np
import pytest
import xarray as xr
import yaml
from matplotlib.figure import Figure

from sweep.fit import page

NAME = "<img src=x> ${oc.env:HOME} $x^$: #y"
RNG = np.random.default_rng(5)
TIMES, SIZES = np.cumsum(RNG.exponential(0.1, 20_001)).round(6), RNG.exponential(0.5, 20_001).round(6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("size")
    for file, name in (("log.csv", "duration_s"), ("odd.csv", NAME), ("link.csv", "bytes")):
        np.savetxt(folder / file, np.c_[TIMES, SIZES], "%.6f", ",", header=f'time_s,"{name}"', comments="")
    return folder


@pytest.fixture
def _no_drawing(monkeypatch):
    monkeypatch.setattr(page, "draw", lambda *_: Figure())


def answers(out):
    rows = re.findall(r"^ *([\d.]+)((?: +[-\d.e+]+){3})(?: +\S+){3}$", out, re.MULTILINE)
    return {float(growth): [None if x == "-" else float(x) for x in row.split()] for growth, row in rows}


def late_share(servers, speed, growth, delay):
    free, late = [0.0] * servers, 0
    for time, size in zip((TIMES[1:] / growth).tolist(), (SIZES[1:] / speed).tolist(), strict=True):
        late += free[0] - time > delay
        heapq.heapreplace(free, max(free[0], time) + size)
    return late / (len(TIMES) - 1)


def erlang_late_share(servers, rate, mean, delay):
    load = rate * mean
    busy = load**servers / math.factorial(servers) / (1 - load / servers)
    waits = busy / (busy + sum(load**k / math.factorial(k) for k in range(servers)))
    return waits * math.exp(-(servers - load) * delay / mean)


@pytest.mark.usefixtures("_no_drawing")
def test_the_fewest_servers_are_those_of_a_replay_and_of_erlangs_formula(folder, run):
    words = "size log.csv --size duration_s --delay 200ms --probability 0.01 --find servers --growth 1,4"
    status, out, _ = run(folder, *words.split(), "--states", "1")
    assert status == 0
    assert list(answers(out)) == [1, 4]
    assert "plays the same trace so many times as fast" in out
    for growth, (replay, fit, poisson) in answers(out).items():
        assert late_share(int(replay), 1, growth, 0.2) <= 0.01 < late_share(int(replay) - 1, 1, growth, 0.2)
        rate, mean = growth / np.diff(TIMES).mean(), SIZES[1:].mean()
        assert erlang_late_share(int(poisson), rate, mean, 0.2) <= 0.01
        assert erlang_late_share(int(poisson) - 1, rate, mean, 0.2) > 0.01
        assert fit == poisson
    assert run(folder, "log_size.yaml", "cluster=serial", "output=servers.zarr")[0] == 0
    found = xr.open_zarr(folder / "servers.zarr").servers.values.ravel()
    assert found.tolist() == [row[1] for row in answers(out).values()]


@pytest.fixture(scope="module")
def odd(folder, run):
    status, out, _ = run(
        folder,
        *[
            "size",
            "odd.csv",
            "--size",
            "2",
            "--delay",
            "0.5",
            "--probability",
            "0.02",
            "--growth",
            "1,2",
            "--states",
            "1",
        ],
    )
    assert status == 0
    return out


@pytest.mark.slow
def test_the_least_speed_suffices_as_printed_and_the_experiment_finds_the_fits(folder, run, odd):
    for growth, (replay, fit, poisson) in answers(odd).items():
        assert late_share(1, replay, growth, 0.5) <= 0.02 < late_share(1, replay * 0.998, growth, 0.5)
        assert erlang_late_share(1, growth * 10, 0.5 / poisson, 0.5) == pytest.approx(0.02, rel=0.3)
        assert fit == pytest.approx(replay, rel=0.05)
    assert run(folder, "odd_size.yaml", "cluster=serial", "output=speed.zarr")[0] == 0
    found = xr.open_zarr(folder / "speed.zarr").speed.values.ravel()
    assert found == pytest.approx([row[1] for row in answers(odd).values()], rel=1e-3)


@pytest.mark.slow
def test_a_columns_name_stays_text_in_the_report_and_the_experiment(folder, odd):
    html = (folder / "odd_size.html").read_text()
    assert "&lt;img src=x&gt;" in html
    assert html.count("<img") == 1
    assert f"<td>{answers(odd)[2][1]:g}</td>" in html
    picture = b64decode(re.search(r"base64,([^\"]+)", html)[1]).decode()
    assert "&lt;img src=x" in picture
    assert "<img" not in picture
    description = yaml.safe_load((folder / "odd_size.yaml").read_text())["description"]
    assert NAME.replace("${", "$ {") in description


@pytest.mark.usefixtures("_no_drawing")
def test_a_probability_that_the_trace_cannot_show_is_left_to_the_fit(folder, run):
    status, out, err = run(
        folder,
        *[
            "size",
            "log.csv",
            "--size",
            "2",
            "--delay",
            "1",
            "--probability",
            "1e-6",
            "--servers",
            "3",
            "--states",
            "1",
            "-o",
            "rare.yaml",
        ],
    )
    replay, fit, poisson = answers(out)[1]
    assert (status, replay) == (0, None)
    assert "takes 10,000,000 arrivals" in err
    assert erlang_late_share(3, 1 / np.diff(TIMES).mean(), SIZES[1:].mean() / poisson, 1) == pytest.approx(
        1e-6, rel=0.03
    )
    assert fit == pytest.approx(poisson, rel=0.03)


@pytest.mark.usefixtures("_no_drawing")
@pytest.mark.slow
def test_no_speed_lets_a_batch_start_at_once(tmp_path, run):
    np.savetxt(tmp_path / "a.csv", TIMES[:2000].repeat(2), "%.6f", header="time_s", comments="")
    status, out, err = run(
        tmp_path, *["size", "a.csv", "--delay", "0", "--probability", "0.1", "--states", "1"]
    )
    assert status == 1
    assert answers(out)[1][:2] == [None, None]
    assert "arrive together" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("log.csv --delay 1 --probability 5", "between 0 and 1"),
        ("log.csv --delay soon --probability 0.1", "such as 0.2, 200ms"),
        ("log.csv --delay nan --probability 0.1", "a time of 0 or more"),
        ("log.csv --delay 1 --probability 0.1 --growth 1,0", "positive factors"),
        ("log.csv --delay 1 --probability 0.1 --servers 2.5", "whole number"),
        ("log.csv --delay 1 --probability 0.1 --servers 2 --speed 3", "both given"),
        ("log.csv --delay 1 --probability 0.1 --servers 2 --find servers", "also what is sought"),
        ("log.csv --delay 1 --probability 0.1 --find servers", "Name a column of service times"),
        ("link.csv --size bytes --delay 1 --probability 0.1 --find servers", "--speed, in bytes per s"),
    ],
)
def test_a_bad_question_exits_with_2_and_writes_nothing(folder, run, words, message):
    status, _, err = run(folder, "size", *words.split(), "-o", "bad.yaml")
    assert status == 2
    assert message in err
    assert not list(folder.glob("bad.*"))


def test_a_page_from_elsewhere_is_kept(tmp_path, run):
    (tmp_path / "a_size.html").write_text("<p>Mine</p>")
    assert (
        "a_size.html exists" in run(tmp_path, *["size", "a.csv", "--delay", "1", "--probability", "0.1"])[2]
    )
