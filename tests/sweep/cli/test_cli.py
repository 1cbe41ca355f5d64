import gc
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.experiment_files import MM1, write

from sweep.cli import main
from sweep.errors import RunError

ROOT = Path(__file__).parents[3]

# Akar and Sohraby (2009), Table 5: sources, then the load, P(W = 0), E[W] and E[W²].
TABLE_5 = {
    8: (0.2816, 6.541755e-1, 5.009202e-4, 1.275616e-6),
    12: (0.4223, 5.138854e-1, 1.021375e-3, 4.857179e-6),
    16: (0.5631, 3.748969e-1, 2.558805e-3, 4.006403e-5),
    20: (0.7039, 2.406161e-1, 9.194948e-3, 4.989104e-4),
    24: (0.8447, 1.171852e-1, 4.383876e-2, 7.208806e-3),
    26: (0.9151, 6.139214e-2, 1.201707e-1, 4.096586e-2),
    28: (0.9854, 1.005555e-2, 1.004764, 2.145297),
}


def python(*arguments, cwd=None, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def main_job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("main job")
    return python("-m", "sweep", "+experiment=voice_mux", cwd=folder), folder / "results/voice_mux.zarr"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in a folder that holds mine.yaml."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "mine.yaml", MM1 + "cluster: serial")
    threshold = gc.get_threshold()
    with mock.patch.dict(os.environ):
        yield lambda *words: (main(words), *capsys.readouterr())
    gc.set_threshold(*threshold)


def test_the_main_job_prints_table_5_to_every_digit(main_job):
    result, _ = main_job
    assert result.returncode == 0, result.stderr
    rows = [
        [float(word) for word in line.split() if re.fullmatch(r"[\d.e+-]*\d", word)]
        for line in result.stdout.splitlines()
    ]
    printed = {row[0]: row[2:] for row in rows if row[1:2] == [20]}
    assert list(printed) == list(TABLE_5)
    for sources, (load, *values) in TABLE_5.items():
        assert set(values) <= set(printed[sources])
        assert load in [round(number, 4) for number in printed[sources]]


def test_the_main_job_is_quiet_and_ends_by_naming_the_report(main_job):
    result, _ = main_job
    assert not re.search("warning|error|distributed|traceback", result.stderr, re.IGNORECASE)
    assert result.stdout.splitlines()[-1].endswith("python -m sweep report results/voice_mux.zarr")


def test_plain_xarray_opens_the_main_jobs_store(main_job):
    dataset = xr.open_zarr(main_job[1])
    assert dataset.waiting_mean.sizes == {"sources": 7, "erlang_order": 4}
    expected = [row[2] for row in TABLE_5.values()]
    np.testing.assert_allclose(dataset.waiting_mean.sel(erlang_order=20), expected, rtol=5e-7)


def test_show_export_and_report_read_a_store(cli, main_job):
    result, store = main_job
    assert cli("show", str(store))[1].splitlines()[:-1] == result.stdout.splitlines()[:-2]
    assert cli("export", str(store), "wide.csv")[0] == cli("export", str(store), "long.csv", "--long")[0] == 0
    assert 28 == len(pd.read_csv("wide.csv")) < len(pd.read_csv("long.csv"))
    assert cli("report", str(store), "page.html")[:2] == (0, "Wrote page.html\n")
    assert "Voice sources" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("words", [["--help"], ["list"]])
def test_help_and_list_import_nothing_heavy(words):
    result = python("-X", "importtime", "-m", "sweep", *words)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "voice_mux" in result.stdout
    assert "sweep.cli" in imported
    assert imported.isdisjoint({"numpy", "hydra", "omegaconf", "dask", "xarray"})


def test_blas_gets_one_thread_whatever_the_environment_says():
    script = (
        "from sweep.cli import main; main(['voice_mux', 'method=none']); import threadpoolctl;"
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    assert python("-c", script, OPENBLAS_NUM_THREADS="2").stdout == "{1}\n"


@pytest.mark.parametrize(
    ("overrides", "status"),
    [([], 0), (["grid.rate=0.5,2"], 0), (["grid.rate=2,3"], 1), (["grid.rate=-1,-2"], 1)],
    ids=["solved", "some unstable", "all unstable", "all invalid"],
)
def test_the_exit_status_says_whether_anything_was_solved(cli, overrides, status):
    assert cli("mine.yaml", *overrides)[0] == status


def test_a_run_prints_the_points_that_it_asked_for_and_show_prints_all(cli):
    cli("mine.yaml")
    out = cli("mine.yaml", "grid.rate=0.75")[1]
    assert re.findall(r"^ *(0\.\d+) ", out, re.MULTILINE) == ["0.75"]
    assert "1 point: 1 solved\nThe store has 2 other points" in out
    assert "3 points: 3 solved" in cli("show", "results/mine.zarr")[1]


def test_a_warning_goes_to_standard_error_once(cli):
    write(Path("d1.txt"), "about 2\n0.5")
    arrivals = "model.arrivals={_target_: solvers.MAP, D0: [[-0.5]], D1: d1.txt}"
    for _ in range(2):
        status, _, err = cli("mine.yaml", "~grid", arrivals, "-q")
        assert status == 0
        assert re.fullmatch(r"warning: d1.txt: skipped line 1 \('about 2'\).*\n", err)


def test_a_failed_point_gives_status_1_only_while_it_is_asked_for(cli):
    write(
        Path("mine.py"),
        "import solvers\ndef arrivals(rate): return solvers.Poisson(rate=0.01 / (0.5 - rate))",
    )
    words = ["mine.yaml", "model.arrivals._target_=mine.arrivals"]
    status, out, _ = cli(*words)
    assert (status, "ZeroDivisionError" in out) == (1, True)
    assert cli(*words, "grid.rate=0.25")[0] == 0


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["mine.yaml", "method=shur"], "Did you mean 'schur'?"),
        (["mine.yaml", "model.service.mean=-1"], "model.service.mean"),
        (["mine.yaml", "grid.rate=[1,", "2]"], "quotes round it"),
        (["mine.yaml", "+experiment=voice_mux"], "one experiment at a time"),
        (["mine.yaml", "cluster=slrum"], "Did you mean 'slurm'?"),
        (["mine.yaml", "--config-dir", "nowhere"], "nowhere does not exist"),
        (["mine.yaml", "hydra.run.dir=x"], "no effect"),
        (["mien.yaml", "method=schur"], "Did you mean 'mine.yaml'?"),
        (["+experiment=mine"], "give its path: mine.yaml"),
        (["results/mine.zarr"], "show, export or report"),
        (["method=schur"], "No experiment is named"),
        (["exprot", "x.zarr", "x.csv"], "Did you mean 'export'?"),
        (["show", "nothing.zarr"], "nothing.zarr"),
        (["fit", "nothing.txt"], "nothing.txt"),
        ([], "usage:"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, words, said):
    status, out, err = cli(*words)
    assert (status, out, os.listdir()) == (2, "", ["mine.yaml"])
    assert said in err


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [(KeyboardInterrupt(), 130, "again without overwrite=true"), (RunError("Disk full."), 1, "Disk full.")],
)
def test_a_stopped_run_says_so(cli, monkeypatch, error, status, said):
    def stop(*args, **kwargs):
        raise error

    monkeypatch.setattr("sweep.execution.run.execute", stop)
    result = cli("mine.yaml", "overwrite=true")
    assert (result[0], said in result[2]) == (status, True)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["mine.yaml", "--dry-run", "grid.rate=linspace(0.1,0.9,123)"], "123"),
        (["--cfg", "job", "--config-dir", ".", "+experiment=mine", "~description"], "rate: ${axis:rate}"),
        (
            ["mine.yaml", "time_unit=s", "description=in ${time_unit}", "-c", "job", "--resolve"],
            "description: in s",
        ),
        (["--cfg", "job", "cluster=slurm"], "partition: null"),
        (["list", "--config-dir", "."], "Poisson café"),
        (["help"], "exit status"),
        (["sbatch"], "cluster=allocation"),
        (["--version"], "queuesweep "),
    ],
    ids=["dry run", "config", "resolved config", "defaults", "list", "help", "sbatch", "version"],
)
def test_a_question_is_answered_and_nothing_is_written(cli, words, said):
    status, out, _ = cli(*words)
    assert (status, os.listdir()) == (0, ["mine.yaml"])
    assert said in out


@pytest.mark.parametrize("name", ["results", "results/mine", "mine.zarr", "mine.yaml"])
def test_a_near_miss_of_a_stores_name_is_answered_with_the_store(cli, name):
    Path("results/mine.zarr").mkdir(parents=True)
    status, _, err = cli("show", name)
    assert (status, "results/mine.zarr" in err) == (2, True)
