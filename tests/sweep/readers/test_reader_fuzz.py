"""Whatever a file holds, a reader gives finite numbers or raises SweepError."""

import gzip
import io
import random

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from sweep.errors import SweepError
from sweep.readers.matrices import read_matrix
from sweep.readers.traces import read_trace

ROUNDS = 300
PIECES = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#%+,-.019:;eT|\x7f\xa0\xff'),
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
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        if content in TEXTS:
            data[at : at + rng.choice([0, 0, 1, 2, 9])] = rng.choice([b"", *PIECES])
        else:
            data[at : at + 1] = bytes([rng.choice([0, 1, 8, 127, 255, rng.randrange(256)])])
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


SAMPLES = [*TEXTS, *binaries()]


@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_only_our_own_errors_come_out_of_a_damaged_file(tmp_path, seed):
    rng, path, complaints = random.Random(seed), tmp_path / "data.mat", []
    for _ in range(ROUNDS):
        path.write_bytes(damaged(SAMPLES[seed], rng))
        for read in (read_matrix, read_trace):
            try:
                result = read(path)
            except SweepError as error:
                complaints.append(str(error))
                continue
            assert np.isfinite(result.data if scipy.sparse.issparse(result) else result).all()
            assert read is read_matrix or result.min() >= 0 < result.max()
    assert complaints
    assert all(str(path) in complaint and complaint.isprintable() for complaint in complaints)
