import gzip
import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from sweep.errors import SweepError
from sweep.readers import matrices
from sweep.readers.matrices import read_matrix

D0 = np.array([[-1.5, 0.5], [0.1, -2000.75]])


def written(writer, *args, **options):
    buffer = io.BytesIO()
    writer(buffer, *args, **options)
    return buffer.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        # The name matters only to version 4 of MATLAB's format, which has no signature.
        path = tmp_path / "D0 é.mat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


SAME = {
    "npy": written(np.save, D0),
    "npy in column order": written(np.save, np.asfortranarray(D0).astype(">f8")),
    "npy in gzip": gzip.compress(written(np.save, D0)),
    "npz": written(np.savez_compressed, D0=D0),
    "sparse npz": written(scipy.sparse.save_npz, scipy.sparse.csc_array(D0)),
    "mat": written(scipy.io.savemat, {"D0": D0, "note": "text", "settings": {"a": 1}}),
    "packed mat": written(scipy.io.savemat, {"generator": D0}, do_compression=True),
    "sparse mat": written(scipy.io.savemat, {"D0": scipy.sparse.csc_array(D0)}),
    "mat 4": written(scipy.io.savemat, {"D0": D0}, format="4"),
    "savetxt": written(np.savetxt, D0, header="D0 of model 2"),
    "octave": "# name: D0\n# type: matrix\n# rows: 2\n# columns: 2\n -1.5 0.5\n 0.1 -2000.75\n\n",
    "csv": "-1.5,0.5\n0.1,-2000.75",
    "pandas": pd.DataFrame(D0).to_csv(),
    "named states": "state,idle,busy\nidle,-1.5,0.5\nbusy,0.1,-2000.75\n",
    "numbered states": "state,to 1,to 2\n1,-1.5,0.5\n2,0.1,-2000.75\n",
    "german excel": "Matrix für D0;;\r\n;;\r\n;-1,5;0,5\r\n;0,1;-2.000,75\r\n".encode("cp1252"),
    "unicode text": "−1.5\t0.5\n0.1\t−2000.75\n".encode("utf-16"),
    "aligned by tabs": "-1.5\t\t0.5\n0.1\t\t-2000.75\n",
    "typed": "Generator\n-1.5  .5  # idle\n\n1D-1\t-2000.75\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_format_gives_the_same_matrix(saved, content):
    np.testing.assert_array_equal(read_matrix(saved(content)), D0, strict=True)


@pytest.mark.parametrize(
    ("content", "ndim", "expected"),
    [
        ("1,0\n0,2\n", None, [[1, 0], [0, 2]]),
        ("0.25,0.75\n", None, [0.25, 0.75]),
        ("0.25\n0.75\n", None, [0.25, 0.75]),
        ("0.25\n0.75\n", 2, [[0.25], [0.75]]),
        ("-3\n", None, [[-3]]),
        ("-3\n", 1, [-3]),
        (written(scipy.io.savemat, {"p": [1, 2]}), None, [1, 2]),
        (written(np.save, [[1, 2]]), None, [[1, 2]]),
        (written(np.save, 3), None, [[3]]),
        (written(np.save, [[[1]], [[2]]]), None, [[[1]], [[2]]]),
    ],
    ids=range(10),
)
def test_a_lone_row_or_column_is_a_vector_unless_its_shape_is_given(saved, content, ndim, expected):
    assert read_matrix(saved(content), ndim=ndim).tolist() == expected


@pytest.mark.parametrize(
    "content",
    [written(np.savez, D0=D0, D1=-D0), written(scipy.io.savemat, {"D0": D0, "D1": -D0})],
    ids=["npz", "mat"],
)
def test_one_of_several_arrays_is_chosen_by_name(saved, content):
    np.testing.assert_array_equal(read_matrix(saved(content), name="D1"), -D0)
    for name in (None, "D2"):
        with pytest.raises(SweepError, match="one of: 'D0', 'D1'"):
            read_matrix(saved(content), name=name)


def test_a_huge_sparse_matrix_stays_sparse(saved):
    matrix = read_matrix(saved(written(scipy.sparse.save_npz, scipy.sparse.eye_array(100_000))))
    assert (matrix.format, matrix.nnz, matrix.trace()) == ("csr", 100_000, 100_000)


REFUSED = {
    "short row": ("1 2\n3\n4 5\n", "line 2.*1 cell"),
    "short first row": ("1 2\n3 4 5\n6 7 8\n", "line 1.*2 cells"),
    "word in the first row": ("x 2\n3 4\n", "line 1, column 1: 'x'"),
    "hole": (",0\n0,2\n", "line 1, column 1: an empty cell"),
    "nan": ("1;2\n3;NaN\n", "line 2, column 2: 'NaN'"),
    "overflow": ("1 2\n3 1e999\n", "line 2, column 2.*too large"),
    "numbered columns": (pd.DataFrame(D0).to_csv(index=False), "line 1.*number the columns"),
    "pairs or fractions": ("0,2\n0,3\n0,5\n", "line 1.*decimal"),
    "matrix market": (written(scipy.io.mmwrite, scipy.sparse.coo_array(D0)), "Matrix Market"),
    "two octave variables": (SAME["octave"] * 2, "Octave"),
    "infinite entry": (written(np.save, [[1, np.inf]]), r"entry \[0, 1\] is inf"),
    "complex": (written(scipy.io.savemat, {"a": 1j * D0}), "real numbers"),
    "no entries": (written(np.save, []), r"shape \(0,\)"),
    "cut short": (SAME["npy"][:-3], "damaged"),
    "hdf5": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "-v7"),
    "bad type code": (SAME["mat"][:176] + b"\x77" + SAME["mat"][177:], "damaged"),
    "index out of range": (
        written(np.savez, format="csr", shape=[2, 2], data=[1.0], indices=[10**9], indptr=[0, 1, 1]),
        "damaged",
    ),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_doubtful_file_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(SweepError, match=message):
        read_matrix(saved(content))


def test_nothing_is_unpickled(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    objects = np.array([Trap()])
    for content in (written(np.save, objects), written(np.savez, a=objects), pickle.dumps(Trap())):
        with pytest.raises(SweepError, match=r"never unpickled|binary file"):
            read_matrix(saved(content))
    assert not (tmp_path / "sprung").exists()


def test_a_small_file_that_unpacks_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(matrices, "MAX_BYTES", 2**20)
    zeros = np.zeros((500, 500))
    for content in (
        gzip.compress(written(np.save, zeros)),
        written(np.savez_compressed, a=zeros),
        written(scipy.io.savemat, {"a": zeros}, do_compression=True),
    ):
        assert len(content) < 10_000
        with pytest.raises(SweepError, match="more than 1 MiB"):
            read_matrix(saved(content))


def test_an_archive_that_cannot_be_unpacked_in_steps_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.npy", SAME["npy"])
    with pytest.raises(SweepError, match="not packed as NumPy"):
        read_matrix(tmp_path / "a.npz")


@pytest.mark.parametrize("form", ["npy", "csv"])
def test_too_many_entries_are_refused(saved, monkeypatch, form):
    monkeypatch.setattr(matrices, "MAX_ENTRIES", 3)
    with pytest.raises(SweepError, match="more than 3 entries"):
        read_matrix(saved(SAME[form]))
