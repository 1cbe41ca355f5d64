"""The measures of queues that lose customers go from an experiment to the store, the table, the CSV and the plots."""

import numpy as np
import pytest
from support.written_stores import exact_csv

from sweep import run
from sweep.cli import main
from sweep.output import plots

MM1K = """
time_unit: s
grid:
  places: [1, 3, 8]
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.with_types
    arrivals: {_target_: solvers.Poisson, rate: 0.5}
    shares: [0.25, 0.75]
  service: {_target_: solvers.Exponential, mean: 1}
  buffer: ${axis:places}
measures:
  by_type: true
  loss: true
  abandonment: true
  throughput: true
  served_within: [0, 1000]
  seen_on_arrival: {pmf: [0]}
  number_waiting: {std: true, median: true}
"""
PLACES = np.array([1, 3, 8])
EMPTY = 0.5 / (1 - 0.5 ** (PLACES + 2))
LOSS = EMPTY * 0.5 ** (PLACES + 1)


def solved(folder, text, *overrides):
    (folder / "mine.yaml").write_text(text)
    return run(
        folder / "mine.yaml", ["cluster=serial", f"output={folder}/out.zarr", *overrides], progress=False
    )


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exact")
    return solved(folder, MM1K), folder


def test_the_store_has_the_values_of_the_mm1k_formulas(exact):
    results, _ = exact
    assert set(results.message.values) == {""}
    np.testing.assert_allclose(results.loss, LOSS, rtol=1e-12)
    np.testing.assert_allclose(results.loss_by_type, np.c_[LOSS, LOSS], rtol=1e-12)
    np.testing.assert_array_equal(results.abandonment, 0)
    np.testing.assert_allclose(results.throughput_by_type, np.outer(1 - LOSS, [0.125, 0.375]), rtol=1e-12)
    np.testing.assert_allclose(results.served_within, np.c_[EMPTY, 1 - LOSS], rtol=1e-12)
    np.testing.assert_allclose(results.seen_on_arrival_pmf[:, 0], EMPTY, rtol=1e-12)
    assert results.number_waiting_std[0] == pytest.approx(np.sqrt(LOSS[0] * (1 - LOSS[0])), rel=1e-12)
    assert (results.throughput.units, results.served_within_at.units) == ("1/s", "s")
    assert "units" not in results.number_waiting_mean.attrs


def test_the_table_and_the_csv_have_them(exact, capsys):
    results, folder = exact
    assert main(["show", str(folder / "out.zarr")]) == 0
    printed = capsys.readouterr().out
    for text in ("served_within(1000)", "throughput [1/s]", f"{LOSS[2]:.6e}"):
        assert text in printed
    assert main(["export", str(folder / "out.zarr"), str(folder / "out.csv")]) == 0
    table = exact_csv(folder / "out.csv")
    assert table["loss_by_type_1"].tolist() == results.loss_by_type[:, 1].values.tolist()
    assert table["served_within_at_0"].tolist() == results.served_within[:, 0].values.tolist()


def test_the_first_plot_is_of_the_loss_on_a_logarithmic_scale(exact):
    figure = plots.curves(exact[0])
    assert (figure.get_suptitle(), figure.axes[0].get_yscale()) == ("Share lost against places", "log")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), LOSS, rtol=1e-12)
    named = plots.curves(exact[0].sel(served_within_at=[0]), "served_within").get_suptitle()
    assert named == "Share served within 0 s against places"


def test_a_simulation_stores_intervals_that_cover_the_formulas(tmp_path, capsys):
    results = solved(tmp_path, MM1K, "method=simulation", "options={customers: 200000, seed: 1}")
    assert set(results.message.values) == {""}
    for name, expected in [("loss", LOSS), ("served_within", np.c_[EMPTY, 1 - LOSS])]:
        halfwidth = results[f"{name}_halfwidth"].values
        assert ((halfwidth > 0) & (halfwidth < 0.02)).all()
        assert (abs(results[name].values - expected) < 2 * halfwidth).all()
    assert main(["show", str(tmp_path / "out.zarr")]) == 0
    assert "served_within(0) +/- (95%)" in capsys.readouterr().out


def test_a_search_finds_the_least_buffer_for_a_loss(tmp_path):
    search = "search={name: places, find: smallest, low: 0, high: 200, loss: '${axis:target}'}"
    results = solved(tmp_path, MM1K, "~grid.places", "+grid.target=[1e-3,1e-9]", search)
    # The loss is a little above 2^-(places + 2).
    assert results.places.values.tolist() == [8, 28]
    assert results.places.long_name == "smallest sufficient places"
    assert plots.curves(results).get_suptitle() == "Smallest sufficient places against target"


def test_an_axis_may_have_the_name_of_a_measure_that_is_not_asked_for(tmp_path):
    text = MM1K[: MM1K.index("measures")].replace("places", "loss")
    results = solved(tmp_path, text, "grid.loss=[1,.inf]")
    np.testing.assert_allclose(results.waiting_mean, [1 / 3, 1], rtol=1e-12)
    assert plots.curves(results).get_suptitle() == "Mean waiting time against loss\n(1 of 2 values of loss)"
