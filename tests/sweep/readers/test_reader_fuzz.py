"""Whatever a file holds, a reader gives finite numbers or raises SweepError, in little time and memory."""

import gzip
import io
import random
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.logs import LOGS, lines, pcapng

from sweep.errors import SweepError
from sweep.readers.matrices import read_matrix
from sweep.readers.traces import read_trace, read_traffic

ROUNDS = 60
PIECES = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#%+,-.019:;=[]{}\\eT|\x7f\xa0\xff'),
    *(
        text.encode()
        for text in ("nan", "1e999", "1e-999", "2024-02-30", "12:00", "time", "１", "²", "\u2028")
    ),
]
TEXTS = [
    b"time,size\n0.5,64\n1.25,1500\n7,64\n",
    b'Title\n\n"gap (ms)";"n"\n0,5;1\n1.000,25;2\n3;"a\nb"\n',
    b"# t x\n1 -2.5\n3 4e2 # note\n",
    b",0,1\n0,-1,1\n1,2,-2\n",
    b"2024-03-01T10:00:00.5+01:00\ta\n2024-03-02 10:00:01Z\tb\n",
    b"date,time\n31/01/2024,11:00 PM\n01/02/2024,1:00:05 AM\n",
    b"1,5\n2,05\n",
]


def binaries():
    matrix = np.array([[-1.5, 0.5], [0.0, -2.0]])
    sparse = scipy.sparse.csc_array(matrix)
    for write in (
        lambda file: np.save(file, matrix),
        lambda file: np.savez(file, a=matrix),
        lambda file: scipy.sparse.save_npz(file, sparse),
        lambda file: scipy.io.savemat(file, {"matrix": matrix, "note": "text"}),
        lambda file: scipy.io.savemat(file, {"a": sparse}),
        lambda file: scipy.io.savemat(file, {"a": matrix}, do_compression=True),
        lambda file: scipy.io.savemat(file, {"a": sparse}, format="4"),
        lambda file: file.write(gzip.compress(TEXTS[0], mtime=0)),
    ):
        write(buffer := io.BytesIO())
        yield buffer.getvalue()


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(data) + 1)
        if content.isascii() and b"\0" not in content:
            data[at : at + rng.choice([0, 0, 1, 2, 9])] = rng.choice([b"", *PIECES])
        else:
            data[at : at + 1] = bytes([rng.choice([0, 1, 8, 127, 255, rng.randrange(256)])])
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


COUNTS = lines("2024-03-04 09:0{i}:00,{i},{size}", "time,calls,bytes\n")
# Each file, and the readers that take it when it is whole.
SAMPLES = {
    **{f"table {i}": (text, (read_matrix, read_trace)) for i, text in enumerate([*TEXTS, *binaries()])},
    **{name: (content, (read_traffic,)) for name, content in LOGS.items()},
    "counts": (COUNTS, (partial(read_traffic, count="calls"), read_trace)),
    "compact dates": (
        lines("24030{i};0800{s};0:0{i}:00;was answered", "date;time;talk;note\n"),
        (read_traffic,),
    ),
}


@pytest.mark.parametrize("rounds", [ROUNDS, pytest.param(8 * ROUNDS, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_finite_numbers_or_our_own_error(tmp_path, name, rounds):
    (content, readers), rng, path = SAMPLES[name], random.Random(f"{name} {rounds}"), tmp_path / "data.mat"
    results, complaints = [], []
    for _ in range(rounds):
        path.write_bytes(damaged(content, rng))
        for read in readers:
            try:
                result = read(path)
            except SweepError as error:
                complaints.append(str(error))
                continue
            results.append(result)
            assert np.isfinite(result.data if scipy.sparse.issparse(result) else result).all()
            assert read is read_matrix or np.min(result) >= 0 < np.max(result)
    # Slight damage leaves some files readable, so a reader that refuses everything fails here.
    assert results
    assert complaints
    assert all(str(path) in complaint and complaint.isprintable() for complaint in complaints)


LONG = 190_000
REQUEST = b'a - - [04/Mar/2024:09:00:00 +0000] "'
COSTLY = {
    "quotes in a request": LOGS["common"] + (REQUEST + b'" 200 1x' * (LONG // 8) + b"\n") * 20,
    "brackets": LOGS["common"] + (b"a [" * (LONG // 3) + b"\n") * 20,
    "open quotes in added fields": (REQUEST + b'" 200 1 ' + b'"\\' * (LONG // 2) + b"\n") * 20,
    "many added fields": (REQUEST + b'" 200 1' + b" a" * (LONG // 2) + b"\n") * 40,
    "deep json": b'{"ts": 1}\n' + (b'{"a":' * (LONG // 5) + b"\n") * 20,
    "many keys": (b"{" + b",".join(b'"%d":1' % key for key in range(LONG // 10)) + b"}\n") * 40,
    "long numbers": b"".join(b'{"ts": %d%s}\n' % (i, b"0" * LONG) for i in range(1, 20)),
    "long exponents": b"".join(b"%de-999\n" % i for i in range(20_000)),
    "many columns": (b"1," * (LONG // 2) + b"\n") * 3,
    "many columns of times": b"".join(b"2024-03-04,10:00:0%d," % i * (LONG // 20) + b"\n" for i in range(3)),
    "spaces": b"1\n2\n" + (b" " * LONG + b"x\n") * 3,
    "dashes": b"1\n2\n" + (b"-" * LONG + b"x\n") * 3,
    "digits and a hash": b"1\n2\n" + (b"1 " * (LONG // 2) + b"x#\n") * 3,
    "open quotes in a table": b"t,a\n1,b\n" + (b"2," + b',"a"' * (LONG // 4) + b'"\n') * 3,
    "a long job": LOGS["swf"] + (b"1 " * (LONG // 2) + b"\n") * 20,
    "a block of 4 GB": pcapng()[:-32] + b"\xf0\xff\xff\xff" + bytes(28),
    "a gigabyte of zeros": gzip.compress(bytes(2**20)) * 1024,
}
CAPPED = """
import resource, sys
from sweep.readers.traces import SweepError, read_traffic
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
try:
    read_traffic(sys.argv[1])
except SweepError as error:
    assert len(str(error)) < 10_000
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", COSTLY)
def test_a_file_made_to_be_costly_stays_under_a_cap_on_time_and_memory(saved, monkeypatch, name):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves memory
    done = subprocess.run([sys.executable, "-c", CAPPED, saved(COSTLY[name])], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-1000:]
