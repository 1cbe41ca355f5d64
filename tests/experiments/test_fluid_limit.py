"""The fluid queue in a sweep."""

import numpy as np
from numpy.testing import assert_allclose

import solvers as sv
import sweep

LINK = """
grid:
  buffer: [0, 2.5, .inf]
model: {_target_: solvers.FluidQueue, generator: [[-1, 1], [2, -2]], rates: [0, 2], capacity: 1, buffer: "${axis:buffer}"}
measures: {backlog: {ccdf: [1]}, loss: true, throughput: true, served_within: [1]}
"""
SEARCH = """
grid:
  loss_target: [1e-3, 1e-30]
model: {_target_: solvers.FluidQueue, generator: [[-1, 1], [2, -2]], rates: [0, 2], capacity: 1, buffer: "${axis:room}"}
search: {name: room, find: smallest, low: 0.0, high: 1000.0, loss: "${axis:loss_target}"}
measures: {backlog: true, loss: true}
"""


def run(text, folder, *overrides):
    (folder / "link.yaml").write_text(text)
    return sweep.run(
        str(folder / "link.yaml"),
        ["cluster=serial", f"output={folder}/link.zarr", *overrides],
        progress=False,
    )


def test_the_packets_tail_falls_to_the_fluids_as_they_get_smaller(results_of):
    tails = results_of("fluid_limit").waiting_ccdf.sel(waiting_ccdf_at=0.1)
    gaps = (tails.sel(traffic="packets") / tails.sel(traffic="fluid") - 1).values
    assert (gaps[1:] < gaps[:-1] / 2).all()
    assert 0 < gaps[-1] < 0.01


def test_a_sweep_measures_a_fluid_queue(tmp_path):
    results = run(LINK, tmp_path)
    assert_allclose(results.loss, 1 / (4 * np.exp([0, 2.5, np.inf]) - 2))
    assert_allclose(results.throughput, (1 - results.loss) * 2 / 3)
    assert_allclose(results.backlog_ccdf[-1], 2 / 3 / np.e)


def test_a_sweep_simulates_it_with_intervals(tmp_path):
    results = run(LINK, tmp_path, "method=simulation", "+options.customers=20000")
    exact = sv.solve(sv.FluidQueue([[-1, 1], [2, -2]], [0, 2], 1, 2.5))
    assert abs(results.loss[1] - exact.loss) < 2 * results.loss_halfwidth[1] < exact.loss
    assert abs(results.backlog_mean[1] - exact.backlog.mean()) < 2 * results.backlog_mean_halfwidth[1] < 0.1


def test_a_sweep_searches_for_its_buffer(tmp_path):
    assert_allclose(run(SEARCH, tmp_path).room, np.log((np.array([1e3, 1e30]) + 2) / 4), rtol=1e-8)
