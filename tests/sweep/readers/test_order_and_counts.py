import numpy as np
import pytest
import scipy.stats

from sweep.errors import SweepError
from sweep.readers.traces import examine_trace, read_trace, read_traffic


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def minutes(numbers):
    return np.datetime64("2024-10-27T00:00:00") + 60 * np.asarray(numbers)


@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
def test_rows_written_as_requests_end_are_sorted_with_their_sizes(saved, caplog, direction):
    rng = np.random.default_rng(1)
    starts, durations = np.cumsum(rng.integers(1, 20, 500)), rng.integers(0, 40, 500)
    written = np.argsort(starts + durations)[::direction]
    intervals, sizes = read_traffic(saved(table("time,duration", starts[written], durations[written])))
    assert (intervals.tolist(), sizes.tolist()) == (np.diff(starts).tolist(), durations[1:].tolist())
    assert ["sorted" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("times", "line"),
    [
        (minutes([*range(0, 600, 7), *range(3, 600, 7)]), 88),
        (minutes([*range(180), *range(120, 1400)]), 182),
        ([*range(50), 5000, *range(51, 99)], 53),
    ],
    ids=["two logs joined", "summer time ends", "a slip of the finger"],
)
def test_a_gross_disorder_is_sorted_only_on_request(saved, times, line):
    path = saved(table("time", times))
    with pytest.raises(SweepError, match=f"line {line}: .*out of order.*option sort"):
        read_trace(path)
    assert read_trace(path, sort=True).tolist() == np.diff(np.sort(times)).astype(float).tolist()


def test_days_are_never_sorted_into_each_other(saved):
    with pytest.raises(SweepError, match="start anew with each day"):
        read_trace(saved("day,time\nMon,10:00\nMon,15:00\nTue,11:00\n"), sort=True)


def test_times_with_no_date_may_be_in_disorder_at_midnight(saved):
    assert read_trace(saved("23:59:57\n00:00:01\n23:59:59\n00:00:04\n")).tolist() == [2, 2, 3]


def test_a_long_night_between_times_with_no_date_is_noted(saved):
    reading = examine_trace(saved("12:00\n22:00\n07:00\n"))
    assert (reading.intervals.tolist(), "pass midnight 1 time" in reading.notes[0]) == (
        [36_000, 32_400],
        True,
    )


COUNTS = [300, 0, 900, 450, 20, 700]


@pytest.mark.parametrize(
    "content",
    [
        table("timestamp,requests", minutes(range(6)), COUNTS),
        table("timestamp,value", minutes(range(6)), COUNTS),
        table("timestamp,hits", minutes([0, 1, 5, 7, 20, 22]), COUNTS),
        table("time,count", [0, 15.01, 29.99, 45, 60.02, 75], COUNTS),
        table("interval,calls", [f"{hour}:00" for hour in range(9, 15)], COUNTS),
        table("minute,arrivals", range(6), COUNTS),
        table("count", COUNTS),
    ],
)
def test_rows_that_look_like_counts_name_the_option_that_reads_them(saved, content):
    path = saved(content)
    with pytest.raises(SweepError, match="count="):
        read_trace(path)
    assert len(read_trace(path, count=content.partition("\n")[0].split(",")[-1])) == sum(COUNTS)


def test_evenly_spaced_rows_are_single_arrivals_on_request(saved):
    path = saved(table("timestamp,requests", minutes(range(6)), COUNTS))
    assert read_trace(path, kind="timestamps").tolist() == [60] * 5


def test_counts_are_spread_uniformly_over_their_slots_and_share_their_bytes(saved):
    path = saved(table("time,requests,bytes", minutes(range(6)), COUNTS, np.multiply(COUNTS, range(1, 7))))
    intervals, sizes = read_traffic(path, "bytes", count="requests")
    assert intervals.sum() == pytest.approx(360, rel=1e-12)
    assert sizes.tolist() == np.repeat(range(1, 7), COUNTS).tolist()
    third = np.cumsum(intervals[sizes == 3][1:])
    assert 59 < third[-1] < 60
    assert scipy.stats.kstest(third / 60, "uniform").pvalue > 0.01
    assert read_trace(path, count="requests").tolist() == intervals.tolist()


def test_counts_at_uneven_times_are_batches(saved):
    path = saved(table("time,count,size", [0, 3, 7, 12], [2, 0, 3, 1], [10, 20, 30, 40]))
    intervals, sizes = read_traffic(path, count="count")
    assert (intervals.tolist(), sizes.tolist()) == ([0, 7, 0, 0, 5], [10, 30, 30, 30, 40])


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([1, 2.5, 1], "line 3.*whole number"),
        ([1, -2, 1], "negative"),
        ([0, 0, 0], "add up to 0"),
        ([1, 1e15, 1], "add up"),
    ],
)
def test_bad_counts_are_refused(saved, counts, message):
    with pytest.raises(SweepError, match=message):
        read_trace(saved(table("time,count", range(3), counts)), count="count")
