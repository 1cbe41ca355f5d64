import json
import struct

import numpy as np
import pytest
import xarray as xr
from numcodecs import Zstd
from support.sweeps import Sweep, assert_is_mm1

from sweep.errors import SweepError
from sweep.store import open_store


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    sweep = Sweep(tmp_path_factory.mktemp("format"))
    sweep.run("grid.mean=[1,2.5]", "+measures.waiting.variance=true", "+measures.waiting.iccdf=[0.01]")
    return sweep


def test_plain_xarray_opens_a_store_without_a_warning(sweep):
    dataset = xr.open_zarr(sweep.store).load()
    assert_is_mm1(dataset)
    assert dataset.status.dims == ("load", "mean")
    assert dataset.waiting_ccdf.dims == ("load", "mean", "waiting_ccdf_at")
    assert dataset.exact.dtype == bool
    assert dataset.exact.all()
    assert (dataset.message == "").all()
    assert (dataset.cpu_seconds > 0).all()
    np.testing.assert_allclose(dataset.utilization.sel(mean=2.5), dataset["load"])
    xr.testing.assert_identical(open_store(sweep.store).load(), dataset)


def test_status_is_a_cf_flag(sweep):
    status = sweep.results().status
    assert status.flag_meanings == "pending solved partial unstable invalid unsupported failed"
    assert list(status.flag_values) == [0, 1, 2, 3, 4, 5, 6]


def test_variables_have_long_names_and_the_units_of_their_dimension(sweep):
    dataset = sweep.results()
    assert all(variable.attrs["long_name"] for variable in dataset.variables.values())
    units = {
        name: variable.attrs["units"]
        for name, variable in dataset.variables.items()
        if "units" in variable.attrs
    }
    times = ["waiting_mean", "waiting_iccdf", "waiting_ccdf_at", "cpu_seconds"]
    assert units == dict.fromkeys(times, "s") | {"waiting_variance": "s^2"}


def test_a_time_unit_spelt_out_is_not_taken_for_a_timedelta(tmp_path):
    sweep = Sweep(tmp_path)
    sweep.run("time_unit=seconds", "grid.load=0.2")
    assert xr.open_zarr(sweep.store, decode_timedelta=True).waiting_mean.values.item() == pytest.approx(0.25)


def test_attributes_hold_the_format_the_experiment_and_the_versions(sweep):
    attrs = sweep.results().attrs
    assert attrs["format_version"] == 1
    assert json.loads(attrs["experiment"])["grid"]["mean"] == [1, 2.5]
    assert json.loads(attrs["versions"])["numpy"] == np.__version__


def test_a_chunk_file_is_as_the_manual_says(sweep):
    compressed = (sweep.store / "waiting_mean" / "c.3.1").read_bytes()[:-4]
    assert struct.unpack("<d", Zstd().decode(compressed)) == pytest.approx([0.8 * 2.5 / 0.2])


@pytest.mark.parametrize("root", [None, b"", b"[]", b"\xff\xfe", b'{"attributes": {"format_version": 1}}'])
def test_what_is_not_our_store_is_refused(tmp_path, root):
    if root is not None:
        (tmp_path / "zarr.json").write_bytes(root)
    with pytest.raises(SweepError, match="not a queuesweep store"):
        open_store(tmp_path)


def test_a_newer_format_is_refused_by_name_for_reading_and_for_writing(tmp_path):
    sweep = Sweep(tmp_path)
    sweep.run("grid.load=0.2")
    root = sweep.store / "zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 2'))
    for use in (lambda: open_store(sweep.store), sweep.run, lambda: sweep.run("overwrite=true")):
        with pytest.raises(SweepError, match="format_version 2"):
            use()


def test_a_store_too_large_is_refused_with_its_size_and_nothing_is_written(tmp_path):
    sweep = Sweep(tmp_path)
    axes = [
        "grid.load=range(0.0001,1,0.0001)",
        "grid.mean=range(1,5001)",
        "measures.waiting.ccdf=range(0,1000)",
    ]
    with pytest.raises(SweepError, match=r"would take 403 GB"):
        sweep.run(*axes, f"output={tmp_path}/deep/er/big.zarr")
    assert not (tmp_path / "deep").exists()
