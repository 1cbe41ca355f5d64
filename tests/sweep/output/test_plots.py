"""What a plot draws is read back from its figure, and held to the M/M/1 formulas behind the data."""

import io

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.written_stores import STATUSES, arguments, blank, mark, mm1, put, with_types

from sweep.errors import SweepError
from sweep.output import plots
from sweep.output.gallery import suitable_plots


def strokes(axes, style="-"):
    return [line for line in axes.lines if line.get_linestyle() == style and len(line.get_xdata())]


def texts(legend):
    return [text.get_text() for text in legend.get_texts()]


def test_curves_follow_the_measure_in_the_order_of_the_axis():
    figure = plots.curves(mm1(load=[0.8, 1.25, 0.5]))
    (axes,) = figure.axes
    for line, rate in zip(strokes(axes), [1, 2], strict=True):
        np.testing.assert_allclose(line.get_xydata(), [[0.5, 1 / rate], [0.8, 4 / rate], [1.25, np.nan]])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("load", "mean waiting time [ms]")
    assert texts(figure.legends[0]) == ["rate", "1", "2"]
    assert "not drawn: 2 unstable" in figure.get_suptitle()


def test_axes_take_the_parts_that_they_are_given():
    figure = plots.curves(
        mm1(load=[0.5, 0.8]), "waiting_ccdf", x="rate", color="waiting_ccdf_at", panels="load"
    )
    assert [axes.get_title() for axes in figure.axes] == ["load = 0.5", "load = 0.8"]
    assert texts(figure.legends[0]) == ["t [ms]", "0", "1", "5"]
    np.testing.assert_allclose(strokes(figure.axes[1])[2].get_ydata(), 0.8 * np.exp([-1, -2]))


def test_a_partial_point_is_reported_missing_only_from_the_measures_that_it_lacks():
    dataset = mm1(load=[0.5, 0.8])
    mark(dataset, dataset.rate == 2, "partial")
    dataset.waiting_ccdf[:, 1] = np.nan
    assert "not drawn: 2 partial" in plots.tails(dataset).get_suptitle()
    assert "not drawn" not in plots.curves(dataset).get_suptitle()


def test_a_diagnostic_is_plotted_under_its_own_name():
    assert plots.curves(mm1(), "cpu_seconds").axes[0].get_ylabel() == "CPU time [s]"


def test_a_selection_is_named_on_the_plot():
    figure = plots.curves(mm1(load=[0.5, 0.8]).sel(rate=2, waiting_ccdf_at=5), "waiting_ccdf")
    assert figure.get_suptitle() == "P(waiting time > 5 ms) against load\n(rate = 2)"


def test_what_does_not_fit_is_held_where_there_are_results_and_is_named():
    dataset = mm1(load=np.arange(1, 30) / 30, rate=range(1, 21), a=[1, 2, 3, 4], b=[1, 2, 3], c=[1, 2, 3])
    mark(dataset, dataset.c < 3, "pending")
    figure = plots.curves(dataset)
    for note in ("c = 3", "7 of 20 values of rate", "2 of 3 values of b"):
        assert note in figure.get_suptitle()
    assert all(np.isfinite(line.get_ydata()).all() for axes in figure.axes for line in strokes(axes))


def test_approximate_points_are_hollow_and_carry_their_intervals():
    dataset = mm1(load=[0.5, 0.8], rate=[1], method=["auto", "simulation"])
    dataset.exact[..., 1] = False
    put(dataset, "waiting_mean_halfwidth", xr.where(dataset.exact, np.nan, 0.25))
    figure = plots.curves(dataset)
    (hollow,) = [line for line in figure.axes[0].lines if line.get_markerfacecolor() == "none"]
    assert hollow.get_color() == strokes(figure.axes[0])[1].get_color()
    (bars,) = figure.axes[0].collections
    np.testing.assert_allclose(np.array(bars.get_segments())[..., 1], [[0.75, 1.25], [3.75, 4.25]])
    assert texts(figure.legends[0])[-1] == "approximate"


def test_a_pmf_is_drawn_against_its_argument_on_a_log_scale_despite_zeros():
    dataset, n = blank(rho=[0.5]), arguments("queue_length_pmf", range(60))
    put(dataset, "queue_length_pmf", (1 - dataset.rho) * dataset.rho**n * (n < 59))
    (axes,) = plots.curves(dataset, "queue_length_pmf").axes
    assert (axes.get_yscale(), axes.get_xlabel()) == ("log", "n")
    np.testing.assert_allclose(strokes(axes)[0].get_ydata()[:59], 0.5 ** np.arange(1, 60))


TIMES, CHANCES = [0, 1, 5, 20], [1e-1, 1e-3, 1e-6]


@pytest.mark.parametrize(
    ("method", "at", "formula"),
    [
        ("ccdf", TIMES, lambda t: 0.5 * np.exp(-t / 2)),
        ("logccdf", TIMES, lambda t: np.log(0.5) - t / 2),
        ("cdf", TIMES, lambda t: 1 - 0.5 * np.exp(-t / 2)),
        ("iccdf", CHANCES, lambda p: 2 * np.log(0.5 / p)),
        ("icdf", [1 - p for p in CHANCES], lambda p: 2 * np.log(0.5 / (1 - p))),
    ],
)
def test_a_tail_and_its_asymptote_come_from_any_measure_that_traces_it(method, at, formula):
    dataset = mm1(load=[0.5], rate=[1]).drop_dims("waiting_ccdf_at")
    put(dataset, f"waiting_{method}", formula(arguments(f"waiting_{method}", at)))
    put(dataset, "waiting_tail_weight", 0.75)
    (axes,) = plots.tails(dataset).axes
    assert (axes.get_yscale(), axes.get_xlabel()) == ("log", "t [ms]")
    for style, weight in (("-", 0.5), (":", 0.75)):
        t, p = strokes(axes, style)[0].get_data()
        assert len(t) >= len(at)
        np.testing.assert_allclose(p, weight * np.exp(-t / 2), rtol=1e-8)


def test_tails_by_type_leave_out_the_padding():
    figure = plots.tails(with_types(mm1(load=[0.5])), by_type=True)
    starts = [[line.get_ydata()[0] for line in strokes(axes)] for axes in figure.axes]
    np.testing.assert_equal(starts, [[0.5, np.nan], [0.5, 0.25]])
    assert texts(figure.legends[0]) == ["customer type", "0", "1"]


def test_a_steep_tail_does_not_flatten_the_others():
    (axes,) = plots.tails(mm1(load=[0.1, 0.99], rate=[1], times=[0, 100, 500])).axes
    assert 1e-17 < axes.get_ylim()[0] < 1e-15


def test_a_heat_map_has_a_cell_for_each_point_and_hatches_the_unstable():
    dataset = mm1(load=[0.8, 0.5, 1.25])
    mark(dataset, (dataset["load"] == 0.5) & (dataset.rate == 2), "failed")
    figure = plots.heat_map(dataset)
    axes = figure.axes[0]
    gaps, cells = axes.images
    np.testing.assert_allclose(cells.get_array().filled(np.nan), [[1, 4, np.nan], [np.nan, 2, np.nan]])
    assert [text.get_text() for text in axes.get_xticklabels()] == ["0.5", "0.8", "1.25"]
    clear = (gaps.to_rgba(gaps.get_array())[..., 3] == 0) & cells.get_array().mask
    assert clear.tolist() == [[False, False, True]] * 2
    assert axes.patch.get_hatch()
    assert texts(figure.legends[0]) == ["unstable", "failed"]


def test_round_numbers_stand_at_their_own_cells():
    axes = plots.heat_map(mm1(load=np.arange(1, 100) / 100, rate=np.geomspace(1, 1000, 31))).axes[0]
    marks = {text.get_text(): text.get_position()[1] for text in axes.get_yticklabels()}
    assert marks == pytest.approx({"1": 0, "10": 10, "100": 20, "1000": 30})


def test_exponents_are_fitted_to_the_large_sizes_that_were_solved():
    dataset = blank(size=[1, 2, 10, 100, 1000, 10**4, 10**5], solver=["cubic", "linear"])
    dataset.attrs["experiment"] = '{"method": "${axis:solver}"}'
    dataset["cpu_seconds"] = 1e-3 + 1e-4 * dataset["size"].astype(float) ** xr.DataArray(
        [3, 1], dims="solver"
    )
    dataset.cpu_seconds[-1, 0] = 1e-5
    mark(dataset, dataset.cpu_seconds == 1e-5, "unsupported")
    figure = plots.cpu_scaling(dataset)
    (axes,) = figure.axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert texts(axes.get_legend()) == ["3.0", "1.0"]
    assert texts(figure.legends[0]) == ["solver", "cubic", "linear"]


def test_an_exponent_is_fitted_over_a_doubling_of_the_size():
    sizes = np.array([8, 12, 16, 20, 24, 26, 28])
    dataset = blank(size=sizes.tolist())
    dataset["cpu_seconds"] = ("size", sizes**3 * np.array([9, 1, 1, 1, 1, 1, 1.3]))
    (slope,) = texts(plots.cpu_scaling(dataset).axes[0].get_legend())
    assert float(slope) == pytest.approx(3, abs=0.21)  # over 20 to 28 alone it is 3.6


@pytest.mark.parametrize(
    ("plot", "words"),
    [
        (lambda d: plots.curves(d, "waiting_maen"), "Did you mean 'waiting_mean'"),
        (lambda d: plots.curves(d, x="lod"), "Did you mean 'load'"),
        (lambda d: plots.curves(d, x="load", color="load"), "two parts"),
        (lambda d: plots.curves(d.isel(load=0, rate=0)), "no dimension left"),
        (lambda d: plots.curves(d.waiting_mean), "whole dataset"),
        (lambda d: plots.tails(d[["waiting_ccdf"]]), "whole dataset"),
        (lambda d: plots.tails(d, "sojourn"), "no tail of sojourn.*`ccdf`"),
        (lambda d: plots.heat_map(d.isel(rate=0)), "two axes"),
        (lambda d: plots.cpu_scaling(d, "sources"), "Choose from: rate, load"),
    ],
)
def test_a_plot_that_cannot_be_made_says_why(plot, words):
    with pytest.raises(SweepError, match=words):
        plot(mm1())


def test_a_notebook_can_show_a_figure_whose_labels_look_like_mathematics():
    dataset = mm1(load=[0.5], rate=[1], **{"$x^$": [r"$\no$", "_b"]})
    figure = plots.tails(dataset)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert texts(figure.legends[0])[:3] == [r"\$x^\$", r"\$\no\$", "_b"]


@st.composite
def sweeps(draw):
    """Small grids of any shape, with any statuses and awkward values."""
    kinds = {
        "method": [["auto"], ["auto", "simulation"]],
        "case": [list("ab"), list("abcdefghi")],
        "count": [[3], [0, 1], [1, 100, 10, 1000]],
        "x": [[-1.0, 0.5], [0.1, 0.2, 0.3, 0.4]],
    }
    names = draw(st.lists(st.sampled_from(list(kinds)), max_size=2, unique=True))
    dataset = blank(**{name: draw(st.sampled_from(kinds[name])) for name in names})
    random = np.random.default_rng(draw(st.integers(0, 99)))
    pool = draw(st.sampled_from([[0.0], [1.0], [np.nan], [1e-300, 0.5, 0], [np.inf, 2, np.nan, -1e-9, 900]]))
    dataset.status.values[...] = random.choice(
        draw(st.sampled_from([[1], [3], range(len(STATUSES))])), dataset.status.shape
    )
    method = draw(st.sampled_from(["ccdf", "iccdf", "pmf"]))
    at = arguments(f"waiting_{method}", [0.1, 0.01, 0.0001])
    for name, like in {"mean": 1, method: at}.items():
        shaped = dataset.utilization * like
        put(dataset, f"waiting_{name}", shaped.copy(data=random.choice(pool, shaped.shape)))
    return dataset


@settings(max_examples=6)
@given(sweeps())
def test_every_plot_that_suits_a_sweep_is_drawn_without_a_warning(dataset):
    for plot in suitable_plots(dataset):
        figure = plot()
        figure.savefig(io.BytesIO(), format="svg")
        assert figure.get_suptitle()
