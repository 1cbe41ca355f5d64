"""Every built-in experiment solves all its points, and each command reads its store."""

from pathlib import Path

import numpy as np
import pytest
from support.written_stores import exact_csv

from sweep.cli import main
from sweep.output.table import status_counts

NAMES = sorted(path.stem for path in (Path(__file__).parents[2] / "conf/experiment").glob("*.yaml"))

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("name", NAMES)]


@pytest.fixture
def store(name, results_of, stores):
    results_of(name)
    return str(stores / f"{name}.zarr")


def test_every_point_is_solved(name, results_of):
    results = results_of(name)
    assert set(results.message.values.flat) == {""}
    assert status_counts(results)["solved"] == results.status.size
    means = [results[variable] for variable in results if variable.endswith("_mean")]
    assert means
    assert all(np.isfinite(mean).all() for mean in means)


def test_show_prints_the_description_and_the_count(name, results_of, store, capsys):
    assert main(["show", store]) == 0
    printed = capsys.readouterr().out
    assert results_of(name).description in " ".join(printed.split())
    assert f"{results_of(name).status.size} solved" in printed


def test_export_has_a_row_for_each_point_with_every_digit(name, results_of, store, tmp_path):
    assert main(["export", store, str(tmp_path / "table.csv")]) == 0
    table, results = exact_csv(tmp_path / "table.csv"), results_of(name)
    mean = next(variable for variable in results if variable.endswith("_mean"))
    assert table[mean].tolist() == results[mean].values.ravel().tolist()


def test_report_has_a_plot_and_a_table(name, store, tmp_path):
    assert main(["report", store, str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert name in page
    assert "<figure" in page
    assert "<table" in page
