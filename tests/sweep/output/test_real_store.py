"""The other tests here build their stores by hand; these read one that a sweep wrote."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep.output.export import export
from sweep.output.report import report
from sweep.output.table import show

EXPERIMENT = """
time_unit: ms
grid:
  rate: [0.5, 2]
  service:
    "=exponential": {_target_: solvers.Exponential, mean: 1}
    constant: {_target_: solvers.Deterministic, value: 1}
model:
  _target_: solvers.Queue
  arrivals: {_target_: solvers.Poisson, rate: "${axis:rate}"}
  service: ${axis:service}
measures:
  by_type: true
  waiting: {ccdf: [0]}
"""
# Pollaczek and Khinchine: E[W] = rate E[S²] / (2 (1 - load)).
MEANS = [1.0, 0.5, np.nan, np.nan]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "mg1.yaml").write_text(EXPERIMENT)
    sweep.run(folder / "mg1.yaml", {"cluster": "serial", "output": str(folder / "mg1.zarr")}, progress=False)
    return folder / "mg1.zarr"


def test_the_table_has_the_means_and_the_reasons(store):
    text = " ".join(show(store).split())
    assert "0.5 =exponential 0.5000 1.000000e+00 5.000000e-01 0.5 constant 0.5000 5.000000e-01" in text
    assert "4 points: 2 solved, 2 unstable 2 unstable, the first at rate=2, service==exponential:" in text
    assert "approximate" not in text


@pytest.mark.parametrize(
    ("suffix", "reader"), [(".csv", pd.read_csv), (".parquet", pd.read_parquet), (".nc", xr.load_dataset)]
)
def test_an_export_has_the_means(store, suffix, reader):
    copy = reader(export(store, store.with_suffix(suffix)))
    np.testing.assert_allclose(np.ravel(copy["waiting_mean"]), MEANS, rtol=1e-12)


def test_the_report_says_what_was_run(store):
    page = report(store).read_text("utf-8")
    for words in (
        "<h1>mg1</h1>",
        "solvers.Poisson",
        f"numpy {np.__version__}",
        "Mean waiting time against rate",
    ):
        assert words in page
