import bz2
import gzip
import lzma
import sys
from pathlib import Path

import numpy as np
import pytest
from support.logs import INTERVALS, LOGS, SECONDS, SIZES, lines, pcap, pcapng, saved_by

from sweep.errors import SweepError
from sweep.readers import file_bytes, values
from sweep.readers.matrices import read_matrix
from sweep.readers.traces import examine_trace, read_trace, read_traffic

CASES = Path(__file__).with_name("cases")


def listed(arrays):
    return [array.tolist() for array in arrays]


@pytest.mark.parametrize("content", LOGS.values(), ids=LOGS)
def test_each_format_gives_its_intervals_and_the_size_that_ends_each(saved, caplog, content):
    assert listed(read_traffic(saved(content))) == [INTERVALS, SIZES[1:]]
    assert not caplog.messages


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("name", ["nginx", "pcapng", "npz"])
def test_a_packed_file_reads_as_it_does_unpacked(saved, pack, name):
    assert read_trace(saved(pack(LOGS[name]))).tolist() == INTERVALS


@pytest.mark.parametrize(
    ("file", "options", "length", "total"),
    [
        ("access_clf.log", {}, 29, 86),
        ("calls_compact_date.csv", {}, 3, 288_000),
        ("calls_by_line.tsv", {"sort": True}, 11, 142_200),
        ("calls_by_line.tsv", {"sort": True, "column": "entry"}, 11, 142_200),
        ("counts_per_minute.csv", {"count": "requests"}, 300, 600),
        ("requests_ragged.jsonl", {"column": "timestamp"}, 11, 44_000),
        ("intervals.mat", {}, 11, 44),
        ("jobs.swf", {}, 11, 44),
        ("visit_log.csv", {}, 11, 2_640),
        ("excel_serial.csv", {}, 11, 0.03055556),
    ],
)
def test_files_in_the_shape_of_public_logs(file, options, length, total):
    intervals = read_trace(CASES / file, **options)
    assert (len(intervals), intervals.sum()) == (length, pytest.approx(total, rel=1e-12))


def test_a_state_may_be_named_with_a_digit_but_a_damaged_number_is_no_name(saved):
    assert read_matrix(CASES / "labels_with_digits.csv").tolist() == [[-1.5, 1.5], [0.5, -0.5]]
    assert read_matrix(saved("1st,-1,1\n2nd,2,-2\n")).tolist() == [[-1, 1], [2, -2]]
    with pytest.raises(SweepError, match="'1x' is not a finite number"):
        read_matrix(saved("1x,2.5\n3x,4.5\n"))


def test_nginx_gives_its_request_times_in_seconds(saved):
    reading = examine_trace(saved(LOGS["nginx"]), size="request_time")
    assert (reading.sizes.tolist(), reading.size_unit) == ([0.225, 0.325, 0.425, 0.525], "s")


def test_a_reply_with_no_body_and_a_job_that_never_ran_have_the_size_0(saved, caplog):
    assert read_traffic(saved(LOGS["common"].replace(b" 1500", b" -")))[1][0] == 0
    assert read_traffic(saved(LOGS["swf"].replace(b" 1500", b" -1")))[1][0] == 0
    assert ["1 job is unknown" in message for message in caplog.messages] == [True]


def test_jmeter_is_sorted_with_its_sizes_and_asked_which_they_are(saved):
    header, *rows = lines(
        "{t}000,{size},Home,200,9{i}", "timeStamp,elapsed,label,responseCode,bytes\n"
    ).splitlines(True)
    path = saved(b"".join([header, rows[1], rows[2], rows[0], rows[4], rows[3]]))
    reading = examine_trace(path, size="elapsed")
    assert listed([reading.intervals / 1000, reading.sizes]) == [INTERVALS, SIZES[1:]]
    assert (reading.unit, reading.size_unit) == ("ms", "ms")
    with pytest.raises(SweepError, match=r"option size.*'elapsed'.*'bytes'"):
        read_traffic(path)


def test_a_capture_keeps_its_nanoseconds(saved):
    intervals = read_trace(saved(pcap(nano=True, fractions=[1, 2, 4, 4, 999_999_999])))
    assert intervals.tolist() == [1.000000001, 3.000000002, 5, 2.999999995]


@pytest.mark.parametrize("content", [pcap(), pcapng()], ids=["pcap", "pcapng"])
@pytest.mark.parametrize("lost", [1, 10])
def test_a_capture_that_is_cut_short_says_so(saved, caplog, content, lost):
    assert read_trace(saved(content[:-lost])).tolist() == INTERVALS[:-1]
    assert ["cut short" in message for message in caplog.messages] == [True]


def test_a_capture_that_is_damaged_in_the_middle_is_refused(saved):
    content = bytearray(pcapng())
    content[-37] ^= 1  # in the length that ends the fourth packet's block
    with pytest.raises(SweepError, match="cannot be read after 3 packets"):
        read_trace(saved(bytes(content)))


def test_without_scapy_a_capture_names_it(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "scapy.utils", None)
    with pytest.raises(SweepError, match="pip install scapy"):
        read_trace(saved(pcap()))


@pytest.mark.parametrize("name", ["common", "json", "swf"])
def test_one_damaged_line_of_a_log_is_skipped_with_a_note_but_many_are_refused(saved, caplog, name):
    assert read_trace(saved(LOGS[name] + b"192.0")).tolist() == INTERVALS
    assert ["skipped 1 damaged line" in message for message in caplog.messages] == [True]
    with pytest.raises(SweepError, match=r"line \d \('a'\) is not"):
        read_trace(saved(LOGS[name] + b"a\nb\n"))


def test_json_keeps_every_digit_and_names_the_line_that_lacks_a_key(saved):
    path = saved('{"ts": 1700000000.000000001, "bytes": 1}\n{"ts": 1700000000.000000004}\n')
    assert read_trace(path).tolist() == [3e-9]
    with pytest.raises(SweepError, match="line 2: an empty cell"):
        read_traffic(path)


@pytest.mark.parametrize(
    "array",
    [
        np.array(SECONDS),
        np.array([SECONDS]),
        np.array([SIZES, SECONDS]).T,
        np.datetime64("2024-03-04T09:00:00.000") + np.array(SECONDS) * 1000,
        np.array(SECONDS, "m8[s]").astype("m8[ms]"),
    ],
)
def test_an_array_of_any_shape_or_type_of_time(saved, array):
    assert read_trace(saved(saved_by(lambda file: np.save(file, array)))).tolist() == INTERVALS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_ends_of_blocks_leave_no_mark(saved, monkeypatch, encoding):
    monkeypatch.setattr(file_bytes, "MIB", 7)
    monkeypatch.setattr(values, "_BLOCK_ROWS", 2)
    path = saved("time;größe\r\n1;5\r\n2;6\r\n2,5;7\r\n3,125;8\r\n4;9\r\nx;1".encode(encoding))
    with pytest.raises(SweepError, match="line 7: 'x'"):
        read_trace(path)
    path.write_bytes(path.read_bytes()[: -6 if encoding == "utf-16" else -3])
    assert listed(read_traffic(path, "größe")) == [[1, 0.5, 0.625, 0.875], [6, 7, 8, 9]]


def test_a_slow_reading_shows_its_progress(saved, monkeypatch, capsys):
    monkeypatch.setattr(file_bytes, "MIB", 64)
    monkeypatch.setattr(file_bytes, "_SECONDS_BEFORE_BAR", 0)
    read_trace(saved(LOGS["common"]))
    assert "Reading trace" in capsys.readouterr().err
