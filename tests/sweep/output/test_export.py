import csv
import errno
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.written_stores import blank, exact_csv, mark, mm1, with_types, write

from sweep.errors import SweepError
from sweep.output import export as module
from sweep.output import netcdf, reading
from sweep.output.export import export

READERS = {".csv": exact_csv, ".parquet": pd.read_parquet}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    dataset = with_types(mm1(times=[0, 0.5], link=["short", "très long"]))
    return write(dataset, tmp_path_factory.mktemp("store"))


@pytest.fixture(params=[100, 10**6], ids=["many blocks", "one block"])
def blocks(request, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_NUMBERS", request.param)


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("suffix", READERS)
def test_a_table_has_a_row_for_each_point_with_every_digit(store, tmp_path, suffix):
    frame = READERS[suffix](export(store, tmp_path / f"out{suffix}"))
    assert list(frame.columns[:6]) == ["load", "rate", "link", "status", "solved_by", "exact"]
    assert frame.link.tolist() == ["short", "très long"] * 6
    assert frame.status.tolist() == ["solved"] * 8 + ["unstable"] * 4
    solved, unstable = frame[:8], frame[8:]
    decay = solved.rate * (1 - solved.load)
    assert solved.waiting_mean.tolist() == (solved.load / decay).tolist()
    np.testing.assert_allclose(solved["waiting_ccdf_at_0.5"], solved.load * np.exp(-decay / 2), rtol=1e-15)
    second = np.where(solved.rate == 2, solved.load / 2, np.nan)
    np.testing.assert_array_equal(solved["waiting_ccdf_by_type_1_at_0"], second)
    assert solved.exact.all()
    assert unstable[["exact", "waiting_mean"]].isna().all(axis=None)
    assert set(unstable.message) == {"The load is 1.25, but must be below 1."}


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize("suffix", READERS)
def test_the_long_form_has_a_row_for_each_number(store, tmp_path, suffix):
    frame = READERS[suffix](export(store, tmp_path / f"out{suffix}", long=True))
    numbers = [variable for variable in xr.open_zarr(store, chunks=None).values() if variable.dtype == float]
    assert len(frame) == sum(int(variable.count()) for variable in numbers)
    tail = frame[frame.measure == "waiting_ccdf"]
    whole = tail.load * np.exp(-tail.rate * (1 - tail.load) * tail["at"])
    assert len(tail) == 2 * (8 + 4 + 8)
    np.testing.assert_allclose(tail.value, whole / (tail.customer_type.fillna(0).astype(int) + 1), rtol=1e-15)


def test_the_long_form_keeps_pending_points_and_axes_named_like_its_columns(tmp_path):
    dataset = blank(value=[7, 8])
    dataset.status[1] = 0
    frame = pd.read_csv(export(write(dataset, tmp_path), tmp_path / "out.csv", long=True))
    assert frame.value.tolist() == [7, 7, 7, 8]
    np.testing.assert_array_equal(frame.value_, [0.5, 1e-16, 0.01, np.nan])


@pytest.mark.usefixtures("blocks")
def test_netcdf_holds_the_same_dataset(store, tmp_path):
    original = xr.open_zarr(store, chunks=None).load()
    with xr.open_dataset(export(store, tmp_path / "out.nc"), engine="h5netcdf") as copy:
        assert copy.attrs == original.attrs
        assert copy.exact.dtype == bool
        assert copy.waiting_mean.units == "ms"
        assert copy.status.flag_values.dtype == copy.status.dtype
        assert set(copy.variables) == set(original.variables)
        for name, variable in original.variables.items():
            assert copy[name].dims == variable.dims
            np.testing.assert_equal(copy[name].values.tolist(), variable.values.tolist())


def test_parquet_carries_the_experiment(store, tmp_path):
    import pyarrow.parquet

    schema = pyarrow.parquet.read_schema(export(store, tmp_path / "out.parquet"))
    assert json.loads(schema.metadata[b"queuesweep"])["description"] == "A sample"


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
def test_a_sweep_with_no_grid_is_exported(tmp_path, suffix):
    store = write(with_types(mm1()).isel(load=0, rate=1, drop=True), tmp_path)
    file = export(store, tmp_path / "new folder" / f"out{suffix.upper()}")
    copy = READERS.get(suffix, xr.load_dataset)(file)
    assert (copy.waiting_mean.item(), copy.solved_by.item()) == (0.5, "qbd")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_of_text_starts_like_a_formula_however_a_spreadsheet_splits(tmp_path, delimiter):
    labels = ["=1+1", "+a", "-a", "@a", " =a", "\t=a", "\r=a", "a;=b", 'a;"=b', "a\n=b", "a\t=b", "a,=b"]
    dataset = blank(**{"=axis": labels})
    mark(dataset, dataset["=axis"] == "+a", "failed", '=HYPERLINK("x")')
    with export(write(dataset, tmp_path), tmp_path / "out.csv").open(newline="") as stream:
        cells = [cell for row in csv.reader(stream, delimiter=delimiter) for cell in row]
    assert len(cells) > len(labels)
    assert [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))] == []


def test_plain_labels_and_negative_numbers_are_written_as_they_are(tmp_path):
    dataset = blank(case=['a "b", c', "x=-1", "=1+1"], shift=[-0.5])
    store = write(dataset, tmp_path)
    frame = pd.read_csv(export(store, tmp_path / "out.csv"))
    assert frame.case.tolist() == ['a "b", c', "x=-1", "'=1+1"]
    assert frame["shift"].tolist() == [-0.5] * 3
    assert pd.read_parquet(export(store, tmp_path / "out.parquet")).case[2] == "=1+1"


def test_a_byte_order_mark_is_written_only_for_labels_that_need_it(store, tmp_path):
    assert export(store, tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbfload,")
    assert export(write(mm1(), tmp_path), tmp_path / "b.csv").read_bytes().startswith(b"load,")


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize(
    ("fault", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "full"), SweepError, "No space left"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_an_interrupted_export_leaves_the_old_file(
    store, tmp_path, monkeypatch, suffix, fault, raised, words
):
    def one_frame(dataset, frames=module.wide_frames):
        yield next(frames(dataset))
        raise fault

    monkeypatch.setattr(module, "wide_frames", one_frame)
    file = tmp_path / f"out{suffix}"
    file.write_text("old")
    with pytest.raises(raised, match=words):
        export(store, file)
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_text() == "old"


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit of Linux")
def test_netcdf_without_room_is_an_error_and_not_a_crash(store, tmp_path):
    code = "import resource, sys, sweep.cli; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))"
    command = [sys.executable, "-c", f"{code}; sys.exit(sweep.cli.main(sys.argv[1:]))"]
    run = subprocess.run([*command, "export", store, tmp_path / "out.nc"], capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "cannot be written (File too large)" in run.stderr
    assert not list(tmp_path.iterdir())


def test_the_room_that_netcdf_asks_for_is_enough(tmp_path):
    dataset = blank(case=[f"case {i}" for i in range(100)], x=range(200))
    mark(dataset, dataset.x > 50, "failed", "é" * 700)
    size = export(write(dataset, tmp_path), tmp_path / "out.nc").stat().st_size
    assert size < netcdf._most_bytes(dataset) < 1.5 * size


def test_a_damaged_store_leaves_no_netcdf_file(tmp_path):
    store = write(mm1(), tmp_path)
    (store / "waiting_mean/c/0/0").write_bytes(b"")
    with pytest.raises(SweepError, match="cannot be read"):
        export(store, tmp_path / "out.nc")
    assert list(tmp_path.iterdir()) == [store]


@pytest.mark.parametrize(
    ("suffix", "package"), [(".parquet", "pyarrow"), (".nc", "h5netcdf"), (".nc", "h5py")]
)
def test_a_missing_package_is_named_with_its_mend(store, tmp_path, monkeypatch, suffix, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(SweepError, match=f"needs the package {package}.*pip install .*{package}"):
        export(store, tmp_path / f"out{suffix}")


@pytest.mark.parametrize(
    ("name", "long", "words"),
    [
        ("out.xlsx", False, r"End it in \.csv, \.parquet or \.nc"),
        ("out.nc", True, "no long form"),
        ("folder.csv", False, "is a folder"),
        ("file/out.csv", False, "cannot be written"),
    ],
)
def test_a_bad_destination_is_refused(store, tmp_path, name, long, words):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(SweepError, match=words):
        export(store, tmp_path / name, long=long)
    assert len(list(tmp_path.rglob("*"))) == 2
