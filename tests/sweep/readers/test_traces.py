import decimal
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.errors import SweepError
from sweep.readers import text_lines, traces
from sweep.readers.traces import examine_trace, read_trace

INTERVALS = [0.5, 0.25, 1000.0]
CLEAN = "time,size\n1,64\n1.5,1500\n1.75,64\n1001.75,576\n"


SAME = {
    "clean": CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "windows": CLEAN.replace("size", "größe").replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-8-sig")),
    "no header": CLEAN.partition("\n")[2],
    "title": "Link 7, March 2024\n\n" + CLEAN,
    "metadata": "Packets,4\nExported,2024-03-01\n" + CLEAN,
    "comments": "# one\n% two\n" + CLEAN.replace("1500\n", "1500\n# three\n\n,\n  \n"),
    "units row": CLEAN.replace("size\n", "size\ns,B\n"),
    "totals": CLEAN + "Total,2204\n",
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": CLEAN.replace(",", "  ").replace(".", ","),
    "decimal commas alone": "time\n1\n1,5\n1,75\n1001,75\n",
    "decimal commas with leading zeros": "0,05\n0,55\n0,8\n1000,8\n",
    "thousands": "time;size\n1;64\n1,5;1.500\n1,75;64\n1.001,75;576\n",
    "quotes": '"time","size"\n"1","64"\n"1,5","1500"\n"1,75","64"\n"1001,75","576"\n',
    "tabs with words": "host\ttime\nport 80\t1\nport 443\t1.5\nx\t1.75\nport 80\t1001.75\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "optional note": "time,note\n1,\n1.5,late\n1.75,\n1001.75,\n",
    "line break in a cell": 'time,note\n1,a\n1.5,"b\n2,c"\n1.75,5" disk\n1001.75,e\n',
    "markdown": "| time | size |\n|---|---|\n| 1 | 64 |\n| 1.5 | 9 |\n| 1.75 | 64 |\n| 1001.75 | 5 |\n",
    "savetxt": "# size interval\n64 5.0e-01\n70 2.5e-01\n80 1.0e+03\n",
    "counter first": "1 1 64\n2 1.5 9\n3 1.75 64\n4 1001.75 5\n",
    "pandas series": ",0\n0,1\n1,1.5\n2,1.75\n3,1001.75\n",
    "intervals": "0.5\n0.25\n1000\n",
    "newest first": "1001.75\n1.75\n1.5\n1\n",
    "log": "1 IP a > b: UDP, length 64\n1.5 ARP\n1.75 IP b > a: Flags [S], seq 1, win 2\n1001.75 IP c > d\n",
    "wireshark": '"No.","Time","Info"\n"1","1","a, b"\n"2","1.5","4 > 5"\n"3","1.75",""\n"4","1001.75","c"\n',
    "iso zones": "2024-03-01T00:00:01Z\n2024-03-01T01:00:01.5+01:00\n2024-02-29T20:30:01.75-0330\n"
    "2024-03-01T00:16:41.75Z\n",
    "day and time apart": "date,time\n2024-02-29,23:59:59.5\n2024-03-01,00:00\n2024-03-01,00:00:00.25\n"
    "2024-03-01,00:16:40.25\n",
    "day beside timestamps": "date,ts\n" + "".join(f"2024-03-01,{t}\n" for t in (1, 1.5, 1.75, 1001.75)),
    "python logging": "".join(
        f"2024-03-01 10:{clock} INFO hit\n" for clock in ("00:00,000", "00:00,500", "00:00,750", "16:40,750")
    ),
    "american": "t,n\n3/31/2024 11:59:59.5 PM,1\n4/1/2024 12:00 AM,1\n4/1/2024 12:00:00.25 AM,1\n"
    "4/1/2024 12:16:40.25 AM,1\n",
    "times over midnight": "23:59:59.5 a\n00:00:00 b\n00:00:00.25 c\n00:16:40.25 d\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_clean_intervals(saved, content):
    assert read_trace(saved(content)).tolist() == INTERVALS


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1700000000.000000001\n1700000000.000000004\n1700000001.1\n", [3e-9, 1.099999996]),
        ("1700000000000000001\n1700000000000000004\n1700000000000000004\n", [3, 0]),
        ("2024-03-01T10:00:00.000000001\n2024-03-01T10:00:00.000000004\n", [3e-9]),
    ],
)
def test_epoch_times_keep_every_digit_of_their_intervals(saved, content, expected):
    with decimal.localcontext(prec=3):
        assert read_trace(saved(content)).tolist() == expected


REFUSED = {
    "missing first value": (CLEAN.replace("1,64", "n/a,64"), "line 2: 'n/a'"),
    "spreadsheet error": (CLEAN.replace("1.5,", "#DIV/0!,"), "line 3: '#DIV/0!'"),
    "damaged first row": ("1.0x,64\n2.5,64\n3.75,9\n", "line 1: '1.0x'"),
    "empty cell": (CLEAN.replace("1.5,", ","), "line 3: an empty cell"),
    "cut short": (CLEAN + "100", "line 6: '100' has 1 cell"),
    "unquoted thousands": (CLEAN.replace("1001", "1,001"), "line 5.*3 cells"),
    "out of order": (CLEAN.replace("1.75,64", "1.25,64"), "line 4.*earlier.*sort"),
    "shuffled epoch": ("1700000003\n1700000001\n1700000004\n1700000002\n", "line 2.*earlier"),
    "negative": ("gap\n1\n-2\n", "line 3.*negative"),
    "two marks": ("t;n\n0,5;1\n0.75;1\n", "line 3.*decimal mark"),
    "pair or fraction": ("1,64\n2,1500\n4,64\n", "line 1.*two columns.*decimal"),
    "thousand or fraction": ("t;n\n1.250;1\n2.500;1\n", "line 2.*1.250 or 1250"),
    "day or month": ("01/02/2024 10:00\n02/02/2024 10:00\n", "line 2.*day or its month"),
    "no such day": ("2023-02-28 10:00\n2023-02-29 10:00\n", "line 2.*not a date"),
    "no such hour": ("2023-02-28 10:00\n2023-02-28 25:00\n", "line 2.*not a date or a time"),
    "zone on some": ("2024-03-01T10:00Z\n2024-03-01T12:00\n", "line 2.*time zone"),
    "two likely columns": ("start,end\n1,2\n3,5\n6,9\n", r"which column.*1 \('start'\), 2 \('end'\)"),
    "unknown dates": ("3/1/24 10:00,64\n3/1/24 10:01,1500\n3/1/24 10:05,9\n", "which column"),
    "rising intervals": ("Interval study\n" + "".join(f"{n * n}\n" for n in range(30)), "only rise"),
    "open quote": ('time,note\n1,a\n2,"b\n3,c\n', "line 3.*quote"),
    "overflow": ("1\n1e999\n", "line 2.*too large"),
    "one timestamp": ("time\n5\n", "no time passes"),
    "empty": ("", "empty"),
    "header only": ("time,size\n", "no rows"),
    "capture": (b"\xd4\xc3\xb2\xa1\x02\x00", "packet capture"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_file_is_refused_with_its_line_and_the_cause(saved, content, message):
    with pytest.raises(SweepError, match=message):
        read_trace(saved(content))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("start,End (ms)\n1,2\n3,5\n6,9\n", {"column": "end"}, [3, 4]),
        ("start,end\n1,2\n3,5\n6,9\n", {"column": 1}, [2, 3]),
        ("1\n2\n4\n", {"kind": "intervals"}, [1, 2, 4]),
        ("time\n1\n4\n2\n", {"sort": True}, [1, 2]),
        ("1,5\n2,25\n4,5\n", {"decimal": ","}, [0.75, 2.25]),
        ("1,5\n2,25\n4,5\n", {"decimal": "."}, [1, 2]),
    ],
)
def test_an_option_settles_a_doubt(saved, content, options, expected):
    assert read_trace(saved(content), **options).tolist() == expected


@pytest.mark.parametrize(
    "options", [{"column": 0}, {"column": "tme"}, {"kind": "gaps"}, {"decimal": ";"}, {"sort": "no"}]
)
def test_a_wrong_option_is_named(saved, options):
    with pytest.raises(SweepError, match=f"option {next(iter(options))}"):
        read_trace(saved(CLEAN), **options)


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("time_ms\n1\n3\n", "ms"),
        ("Time (µs)  n\n1 5\n3 2\n", "µs"),
        ("1700000000\n1700000002\n", "s"),
        ("1\n3\n", None),
    ],
)
def test_the_unit_is_reported_and_the_numbers_are_not_converted(saved, content, unit):
    reading = examine_trace(saved(content))
    assert (reading.unit, reading.intervals.tolist()) == (unit, [2])


@pytest.mark.parametrize(
    ("content", "skipped"),
    [
        ("approx 0.5\n1\n3\n", "line 1 ('approx 0.5') as a title"),
        ("O.5\nx0.7\n1\n3\n", "line 1 ('O.5'), line 2 ('x0.7') as a title"),
        ("time\n~0.5\n1\n3\n", "line 2 ('~0.5') as a title"),
        ("lost 0.5\n1;64\n3;64\n", "line 1 ('lost 0.5') as a title"),
        ("1\n3\nmean 7\n\n", "line 3 ('mean 7') as a row of totals"),
        ("eth10\n1\n3\n", None),
        ("# 2 rows\n1\n3\n", None),
        ("Link 7\ntime,port 1\n1,64\n3,64\n", None),
    ],
)
def test_a_skipped_line_that_may_be_data_is_warned_of(saved, caplog, content, skipped):
    assert read_trace(saved(content)).tolist() == [2]
    assert [skipped in message for message in caplog.messages] == [True] * bool(skipped)


def test_a_folder_or_a_missing_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "none.csv"):
        with pytest.raises(SweepError, match="Cannot read"):
            read_trace(path)


def test_files_past_the_limits_are_refused(saved, monkeypatch):
    monkeypatch.setattr(traces, "MAX_BYTES", 2**20)
    monkeypatch.setattr(text_lines, "MAX_LINES", 1000)
    for content, message in [
        (gzip.compress((b"1" + b" " * 2**12 + b"\n") * 500), "more than 1 MiB"),
        (b"1\n" * 1001, "1,000 lines"),
        (b"1," * 200_000, "line 1: longer than"),
    ]:
        with pytest.raises(SweepError, match=message):
            read_trace(saved(content))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    ticks=st.lists(st.integers(1, 10**9), min_size=3, max_size=12),
    origin=st.sampled_from([0, 1_700_000_000]),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    top=st.sampled_from(["", "# by tshark\n", "Capture of 1 March, eth0\n\n"]),
    header=st.booleans(),
    quote=st.sampled_from(["", '"']),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mix_of_habits_gives_back_the_intervals(
    tmp_path_factory, ticks, origin, style, top, header, quote, encoding
):
    separator, mark = style
    times = [f"{origin + tick // 10**6}{mark}{tick % 10**6:06}" for tick in np.cumsum([0, *ticks])]
    rows = [("time", "größe")] * header + [(time, "64") for time in times]
    text = top + "".join(separator.join(quote + cell + quote for cell in row) + "\r\n" for row in rows)
    path = tmp_path_factory.getbasetemp() / "habits.txt"
    path.write_bytes(text.encode(encoding))
    assert read_trace(path).tolist() == [tick / 10**6 for tick in ticks]
