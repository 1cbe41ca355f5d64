"""Whole-dataset operations work on a sweep's results, text variables and all."""

import pytest
import xarray as xr
from support.sweeps import Sweep

from sweep import open_store, run


@pytest.fixture(scope="module", params=["run", "open_store"])
def results(request, tmp_path_factory):
    sweep = Sweep(tmp_path_factory.mktemp("text"))
    returned = run(sweep.file, ["cluster=serial", "grid.load=[0.2,0.4,0.8,1.5]"], progress=False)
    return returned if request.param == "run" else open_store(sweep.store)


def test_where_keeps_the_text_of_the_points_that_it_keeps(results):
    light = results.where(results.utilization < 0.6, drop=True)
    assert light["load"].values.tolist() == [0.2, 0.4]
    assert light.solved_by.values.tolist() == [["reduced"], ["reduced"]]
    assert results.where(results.utilization < 0.6).message.isnull().values.ravel().tolist() == [0, 0, 1, 1]


def test_parts_are_put_together_again(results):
    first, second = results.isel(load=[0, 1]), results.isel(load=[2, 3])
    xr.testing.assert_equal(xr.concat([first, second], "load"), results)
    merged = xr.merge([first, second], join="outer", compat="no_conflicts")
    assert merged.message.values.tolist() == results.message.values.tolist()
    assert xr.concat([first, second], "run", join="outer").solved_by.shape == (2, 4, 1)


def test_a_data_frame_has_the_messages(results):
    assert "The load is 1.5" in results.to_dataframe().message.iloc[-1]
    assert results.message.sel(load=0.2, mean=1).item() == ""
