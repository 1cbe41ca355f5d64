import re
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support.written_stores import arguments, blank, mark, mm1, put, with_types, write

from sweep.errors import SweepError
from sweep.output import reading
from sweep.output.table import PAGE_WIDTH, show, status_counts


def rows(text, *start):
    return [cells for line in text.splitlines() if (cells := line.split())[: len(start)] == list(start)]


def test_a_row_has_the_seven_digits_of_akar_and_sohrabys_table_5(tmp_path):
    dataset = blank(sources=[28], erlang_order=[20])
    dataset.utilization.values[...] = 28 * 0.353 / 1.003 / 10
    put(dataset, "waiting_moment", 2.14529665585 + 0 * arguments("waiting_moment", [2]))
    put(dataset, "waiting_mean", 1.00476382689, "s")
    put(dataset, "waiting_cdf", 0.01005555138 + arguments("waiting_cdf", [0]))
    path = write(dataset, tmp_path)
    text = show(path)
    assert rows(text, "28") == [["28", "20", "0.9854", "1.005555e-02", "1.004764e+00", "2.145297e+00"]]
    assert re.search(r"utilization +cdf\(0\) +mean \[s\] +moment\(2\) \[s\^2\]\n", text)
    assert text.startswith("sample: A sample\n")
    assert text.endswith(f"\n\nSolved by qbd (1 point).\n1 point: 1 solved\nStore: {path}")


def test_messages_that_differ_only_in_their_numbers_are_one_reason(tmp_path):
    dataset = mm1(load=[0.5, 0.8, 1.25, 2.0])
    mark(dataset, (dataset["load"] == 0.8) & (dataset.rate == 2), "failed", "No convergence.\n  Try schur.")
    text = show(write(dataset, tmp_path))
    assert "8 points: 3 solved, 4 unstable, 1 failed\n" in text
    assert "  4 unstable, the first at load=1.25, rate=1: The load is 1.25, but must be below 1.\n" in text
    assert "  1 failed at load=0.8, rate=2: No convergence. Try schur.\n" in text
    assert rows(text, "1.25", "1")[0][:4] == ["1.25", "1", "1.2500", "-"]
    assert rows(text, "1.25", "1")[0][-1] == "unstable"


def test_reasons_past_the_fifth_are_counted(tmp_path):
    dataset = blank(case=list("abcdefgh"))
    for case in "abcdefgh":
        mark(dataset, dataset.case == case, "invalid", f"Bad {case}.")
    text = show(write(dataset, tmp_path))
    assert text.count(": Bad ") == 5
    assert "3 more invalid, for other reasons" in text


def test_status_counts_names_every_status():
    counts = status_counts(mm1())
    assert counts == dict(pending=0, solved=4, partial=0, unstable=2, invalid=0, unsupported=0, failed=0)  # noqa: C408


def test_compared_methods_show_their_cost_and_only_approximate_rows_say_so(tmp_path):
    dataset = blank(method=["qbd", "simulation", "fluid"])
    dataset.exact[1], dataset.solved_by[1] = False, "simulation"
    put(dataset, "waiting_mean", 2.0)
    put(dataset, "waiting_mean_halfwidth", xr.where(dataset.exact, np.nan, 0.031))
    mark(dataset, dataset.method == "fluid", "unsupported", "Not this.")
    text = show(write(dataset, tmp_path))
    assert rows(text, "qbd") == [["qbd", "0.5000", "2.000000e+00", "-", "0.0100"]]
    assert rows(text, "simulation") == [
        ["simulation", "0.5000", "2.000000e+00", "3.1e-02", "0.0100", "approximate"]
    ]
    assert rows(text, "fluid") == [["fluid", "0.5000", "-", "-", "0.0100", "unsupported"]]
    assert "The results of simulation are approximate (1 point)." in text


def test_types_have_their_own_rows_without_the_padding(tmp_path):
    typed = show(write(with_types(mm1(load=[0.5], times=[0])), tmp_path)).split("By customer type")[1]
    assert rows(typed, "0.5") == [
        ["0.5", "1", "0", "1", "1.000000e+00", "5.000000e-01"],
        ["0.5", "2", "0", "0.5", "5.000000e-01", "5.000000e-01"],
        ["0.5", "2", "1", "0.5", "1.000000e+00", "2.500000e-01"],
    ]


def test_a_searched_count_comes_first_and_in_full(tmp_path):
    dataset = blank(link=[10])
    put(dataset, "waiting_mean", 1.0)
    put(dataset, "waiting_room", 123456789.0)
    dataset.attrs["experiment"] = '{"search": {"name": "waiting_room"}}'
    assert rows(show(write(dataset, tmp_path)), "10") == [["10", "123456789", "0.5000", "1.000000e+00"]]


def test_a_load_just_under_one_does_not_read_as_one(tmp_path):
    text = show(write(mm1(load=[1e-9, 0.99999999], rate=[1]), tmp_path))
    assert rows(text, "0.99999999")[0][2] == "0.99999999"
    assert rows(text, "1e-09")[0][2] == "1.000e-09"


def test_a_wide_table_is_cut_to_the_page_and_loses_no_column(tmp_path):
    text = show(write(mm1(times=range(12)), tmp_path))
    assert max(len(line) for line in text.splitlines()[:-1]) <= PAGE_WIDTH
    assert re.findall(r"ccdf\((\d+)\)", text) == [str(t) for t in range(12)]
    assert f"{0.8 * np.exp(-0.4 * 11):.6e}" in sum(rows(text, "0.8", "2"), [])  # noqa: RUF017


def test_a_long_curve_is_sampled_and_says_so(tmp_path):
    text = show(write(mm1(times=range(201)), tmp_path))
    assert re.findall(r"ccdf\((\d+)\)", text) == ["0", "50", "100", "150", "200"]
    assert "waiting_ccdf is shown at 5 of its 201 arguments." in text


def test_a_sweep_with_no_grid_is_one_row(tmp_path):
    dataset = with_types(mm1()).isel(load=0, rate=1, drop=True)
    text = show(write(dataset, tmp_path))
    assert rows(text, "0.5000")[0][:2] == ["0.5000", "5.000000e-01"]
    assert rows(text, "1", "0.5")[0][2] == "1.000000e+00"
    assert "1 point: 1 solved" in text


@pytest.mark.parametrize("block", [700, 10**6])
def test_a_large_grid_is_summarised_whatever_the_size_of_a_block(tmp_path, monkeypatch, block):
    monkeypatch.setattr(reading, "BLOCK_NUMBERS", block)
    text = show(write(with_types(mm1(load=np.arange(110, 0, -1) / 100, rate=[2, 1, 4])), tmp_path))
    assert "  load: 110 values from 0.01 to 1.1\n  rate: 2, 1, 4\n" in text
    overall, typed = (" ".join(row[3:]) for row in rows(text, "waiting", "mean"))
    assert overall == f"{0.01 / 0.99 / 4:.6e} 9.900000e+01 load=0.99, rate=1"
    assert typed.endswith("1.980000e+02 load=0.99, rate=1, customer_type=1")
    assert "330 points: 297 solved, 33 unstable\n  33 unstable, the first at load=1.1, rate=2" in text
    assert len(text.splitlines()) < 30


def test_a_table_by_type_that_would_run_for_pages_gives_way_to_the_summary(tmp_path):
    text = show(write(with_types(mm1(load=np.arange(1, 100) / 100, times=range(6))), tmp_path))
    assert rows(text, "0.99", "2")[0][3] == "4.950000e+01"
    assert "By customer type" not in text
    assert "waiting mean [ms] by type" in text


def test_values_written_ahead_of_their_status_are_not_shown(tmp_path):
    dataset = mm1()
    dataset.status[0] = 0
    text = show(write(dataset, tmp_path))
    assert set(rows(text, "0.5", "1")[0][2:]) == {"-", "pending"}
    assert "6 points: 2 solved, 2 unstable, 2 pending" in text


def test_a_users_text_cannot_steer_the_terminal_and_wide_letters_line_up(tmp_path):
    dataset = blank(case=["音声", "a\x1b[2J\nb"]).assign_attrs(description="\x1b]0;x\x07")
    text = show(write(dataset, tmp_path))
    assert "音声          0.5000\na?[2J b       0.5000" in text
    assert "\x1b" not in text


@pytest.mark.parametrize("damage", [b"", b"not a chunk"])
def test_a_damaged_chunk_is_an_error_with_a_mend(tmp_path, damage):
    path = write(mm1(), tmp_path)
    (path / "waiting_mean/c/0/0").write_bytes(damage)
    with pytest.raises(SweepError, match=r"'waiting_mean' cannot be read.*Run the sweep again"):
        show(path)


def test_the_table_does_not_import_matplotlib(tmp_path):
    code = "import sys, sweep.output.table as t; t.show(sys.argv[1]); sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, write(mm1(), tmp_path)]).returncode == 0
