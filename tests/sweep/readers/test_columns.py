"""Which column is taken for the times, how dates are joined, and what is never guessed."""

from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.logs import INTERVALS, SIZES, lines

from sweep.errors import SweepError
from sweep.readers.ticks import Ticks
from sweep.readers.traces import examine_trace, read_trace, read_traffic

DAY = 86_400

FOUND = {
    "a stamp in brackets": lines("[2024-03-04 09:00:{s}] took {size} ms"),
    "a web server's stamp in another layout": lines("a [04/Mar/2024:09:00:{s} +0100] GET 200 {size}"),
    "one compact number": lines("202403040959{s},{size}", "when,x\n"),
    "a compact date and time with no header": lines("081109 2036{s} {size} INFO"),
    "dates beside a time that something took": lines("{size},2024-03-04 09:00:{s}", "time,created_at\n"),
    "dates beside a duration": lines("2024-03-04 09:00:{s},00:0{i}:10", "start,duration\n"),
    "the entry among times of day": lines("990101\t0:01:{s}\t0:00:{s}", "date\tvru_exit\tvru_entry\n"),
    "times beside ids that rise": lines("10{s};{s}", "order_id;x\n"),
    "times beside a running total": lines("10{s};{s}", "bytes;x\n"),
}
# The days follow each other, so each interval is a day longer.
JOINED = {
    "syslog": lines("Mar  {i} 09:00:{s} host sshd[{size}]: accepted"),
    "compact": lines("2024030{i},0800{s}", "date,time\n"),
    "six digits, day first": lines("1{i}0324;08:00:{s}", "date;time\n"),
    "two digits of a year": lines("3/2{i}/24,8:00:{s} AM", "Date,Time\n"),
    "the date after the time": lines("08:00:{s},x,2024-03-0{i}", "time,who,date\n"),
    "a date that became a float": lines("2024030{i}.0;08:00:{s}", "date;time\n"),
    "numbered days": lines("{i},08:00:{s}", "day,time\n"),
    "dates at midnight": lines("2024-03-0{i} 00:00:00,08:00:{s}", "call_date,call_time\n"),
}
UNCLEAR = {
    "bare dates": lines("2024-03-0{i},{size}", "date,amount\n"),
    "bare compact dates": lines("2024030{i}"),
    "ids and ports": lines("10{s},{size}", "order_id,src_port\n"),
    "status codes": b"200\n404\n200\n304\n",
    "sizes among words": lines("GET /a {size}"),
    "response times": lines("/a,0.{size}", "url,response_time\n"),
    "ids beside dates that cannot be read": lines("10{s} [29:23:53:{s}] GET"),
    "ids in a wide table": lines("0,34183{s},{size},0,a"),
    "two dates": lines("2024-03-04 09:00:{s},2024-03-04 09:10:{s}", "pickup,dropoff\n"),
    "numbers that may start anew each day": lines("2024-03-0{i},{s}.5", "date,time\n"),
}


@pytest.mark.parametrize("content", FOUND.values(), ids=FOUND)
def test_the_times_are_found(saved, content):
    assert read_trace(saved(content)).tolist() == INTERVALS


@pytest.mark.parametrize("content", JOINED.values(), ids=JOINED)
def test_a_day_is_joined_to_its_time(saved, content):
    assert (read_trace(saved(content)) - DAY).tolist() == INTERVALS


@pytest.mark.parametrize("content", UNCLEAR.values(), ids=UNCLEAR)
def test_in_doubt_the_columns_are_listed_with_their_first_cells(saved, content):
    with pytest.raises(SweepError, match=r"Set the option column .* first cells are 1: '"):
        read_trace(saved(content))


def test_bare_dates_serve_when_they_are_named(saved):
    assert read_trace(saved("20240228\n20240301\n"), column=1).tolist() == [2 * DAY]


def test_six_digits_that_read_two_ways_are_refused(saved):
    with pytest.raises(SweepError, match="day or its month first"):
        read_trace(saved("date;time\n010324;10:00\n020324;10:00\n"))


@pytest.mark.parametrize(("zeros", "unit"), [("", "s"), ("000", "ms"), ("000000", "µs"), ("000000000", "ns")])
def test_epoch_times_have_their_unit(saved, zeros, unit):
    reading = examine_trace(saved(lines("{t}" + zeros)))
    assert (reading.unit, reading.intervals[0]) == (unit, 10 ** len(zeros))


@pytest.mark.parametrize(("name", "unit", "doubts"), [("msec", "s", 0), ("time_ms", "ms", 1)])
def test_a_name_in_milliseconds_over_epoch_seconds_is_nginxs_or_is_doubted(saved, name, unit, doubts):
    reading = examine_trace(saved("".join(f'{{"{name}":"{1741082400.123 + k * k}"}}\n' for k in range(5))))
    assert (reading.unit, sum("epoch time in s" in note for note in reading.notes)) == (unit, doubts)


def test_a_spreadsheets_days_are_told_from_seconds_since_midnight(saved):
    days = examine_trace(saved("time\n45355.37500000\n45355.37638889\n"))
    seconds = examine_trace(saved("time\n45355.375123\n45357.376388\n"))
    assert (days.unit, "in days" in days.notes[0], seconds.unit, seconds.notes) == ("days", True, None, ())


def test_sizes_are_named_or_plain_or_asked_for(saved, caplog):
    assert read_traffic(saved(lines("{s} {size}")), size=2)[1].tolist() == SIZES[1:]
    assert read_traffic(saved(lines("{s};1:0{i}:30", "time;talk\n")))[1][0] == 3750
    assert listed_sizes(saved("gap,bytes\n3,10\n1,20\n")) == [10, 20]
    assert not caplog.messages
    assert listed_sizes(saved("time\n1\n3\n")) == [1]
    assert "size 1" in caplog.text
    for content, size, message in [
        (lines("{s} {size}"), None, "option size"),
        (lines("{s},-{size}", "time,bytes\n"), "bytes", "line 2: '-64' is negative"),
        (lines("{s},{size}", "time,bytes\n"), "byte", "no column 'byte'"),
    ]:
        with pytest.raises(SweepError, match=message):
            read_traffic(saved(content), size)


def listed_sizes(path):
    return read_traffic(path)[1].tolist()


@pytest.mark.parametrize(
    ("content", "size", "said"),
    [
        (lines("{s}.{i},{size}", "time,bytes\n"), None, "column 2 ('bytes') seems to hold sizes"),
        (lines("{s}.{i} {size}"), None, "If it holds sizes"),
        (lines("{s}.{i},{size}", "time,bytes\n"), "bytes", None),
        (lines("{s}.{i},{size}", "time_s,latency_ms\n"), "latency", "the speed 1000"),
        (lines("{t}"), None, "whole seconds"),
        (b"time_ms\n0\n0\n10\n30\n30\n", None, "50% of the arrivals share a timestamp"),
        (b"time_ms\n0\n0\n1001\n3000\n3000\n", None, None),
        (b"time_ms\n0\n40\n80\n120\n", None, None),
    ],
)
def test_advice_on_sizes_and_clocks(saved, content, size, said):
    advice = examine_trace(saved(content), size=size).advice
    assert [said in remark for remark in advice] == [True] * bool(said)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    gaps=st.lists(st.integers(1, 40 * DAY), min_size=2, max_size=8),
    form=st.sampled_from(
        [
            *("%Y-%m-%dT%H:%M:%SZ", "%Y%m%d%H%M%S", "%Y%m%d;%H:%M:%S", "%Y%m%d;%H%M%S", "%d.%m.%Y;%H:%M:%S"),
            *("%d/%b/%Y:%H:%M:%S +0000", "%a, %d %b %Y %H:%M:%S GMT", "%b %d, %Y %I:%M:%S %p"),
        ]
    ),
)
def test_dates_in_any_spelling_agree_with_the_calendar(tmp_path_factory, gaps, form):
    times = [datetime(2023, 12, 20, 9) + timedelta(seconds=int(s)) for s in np.cumsum([0, *gaps])]
    path = tmp_path_factory.getbasetemp() / "dates.csv"
    path.write_text("date;" * (";" in form) + "time;x\n" + "".join(f"{time:{form}};a\n" for time in times))
    assert read_trace(path).tolist() == gaps


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-(10**22), 10**22), st.integers(-25, 3)), min_size=2, max_size=5))
def test_ticks_round_each_difference_once(numbers):
    cells = [f"{mantissa}e{exponent}" for mantissa, exponent in numbers]
    ticks = Ticks.concatenate([Ticks.parse(cells[:1]), Ticks.parse(cells[1:])])
    exact = [float(b - a) for a, b in pairwise(map(Fraction, cells))]
    assert ticks.to_floats(np.diff(ticks.counts)).tolist() == exact
