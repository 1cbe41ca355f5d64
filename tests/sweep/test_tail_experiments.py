"""The built-in experiments on tails and sizing, against formulas and Addie and Zukerman's Table 1."""

import numpy as np
import pytest

import solvers as sv
import sweep


@pytest.fixture
def run(tmp_path):
    def running(name, **grid):
        overrides = {f"grid.{axis}": values for axis, values in grid.items()}
        overrides |= {"cluster": "serial", "output": str(tmp_path / "results.zarr")}
        results = sweep.run(name, overrides, progress=False).load()
        assert results.status.attrs["flag_meanings"].split()[int(results.status.max())] == "solved"
        return results

    return running


def test_erlang_tail_has_the_exact_slope_and_nearly_the_exact_percentiles(run):
    results = run("erlang_tail")
    exact, rough = results.sel(solver="auto"), results.sel(solver="dominant_root")
    assert exact.exact.all()
    assert not rough.exact.any()
    load, order = np.meshgrid(results["load"], results.erlang_order, indexing="ij")
    assert exact.waiting_mean.values == pytest.approx(load * (1 + 1 / order) / (2 - 2 * load))
    assert rough.waiting_decay_rate.values == pytest.approx(exact.waiting_decay_rate.values, rel=1e-9)
    assert rough.waiting_iccdf.values[..., -1] == pytest.approx(
        exact.waiting_iccdf.values[..., -1], rel=0.035
    )


def test_video_has_the_corrected_formula_and_the_papers_simulation(run):
    percentiles = run("video", load=[0.8, 0.9]).waiting_iccdf.squeeze()
    assert percentiles.sel(solver="dominant_root").values == pytest.approx([10_393, 23_384], abs=0.5)
    assert percentiles.sel(solver="simulation").values == pytest.approx([8_102, 21_161], rel=0.05)


def test_hybrid_switch_overstates_the_queue_by_less_as_the_load_grows(run):
    results = run("hybrid_switch")
    exact, rough = results.sel(solver="qbd"), results.sel(solver="dominant_root")
    assert rough.queue_length_decay_rate.values == pytest.approx(
        exact.queue_length_decay_rate.values, rel=1e-9
    )
    ratios = (rough.queue_length_iccdf / exact.queue_length_iccdf).values
    assert (ratios > 1).all()
    assert (np.diff(ratios, axis=0) < 0).all()
    # As in the paper's Table 2, a weight of 1 puts the two percentiles in the ratio 2 to 3.
    assert rough.queue_length_iccdf[:, 0].values == pytest.approx(
        rough.queue_length_iccdf[:, 1].values / 1.5, rel=1e-3
    )


def test_admission_admits_the_last_source_that_meets_the_target(run):
    admitted = run("admission", link_kbps=[512], delay=[0.05]).sources.squeeze()
    service = sv.Erlang(20, 0.353 / 22 * 32 / 512)
    streams = {
        "voice": lambda n: sv.on_off_sources(n, 0.353, 0.650, 22),
        "poisson": lambda n: sv.Poisson(n * 22 / 1.003),
    }
    for traffic, stream in streams.items():
        count = int(admitted.sel(traffic=traffic))
        last, refused = (
            sv.solve(sv.Queue(stream(n), service)).waiting.ccdf(0.05) for n in (count, count + 1)
        )
        assert last <= 1e-6 < refused
    assert admitted.sel(traffic="poisson") > 1.5 * admitted.sel(traffic="voice")
