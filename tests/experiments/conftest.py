"""Each built-in experiment is run once, for all the tests that read its results."""

from functools import cache

import pytest

import sweep

# The slow grids, narrowed.
NARROWED = {
    "admission": ["grid.link_kbps=[256,512]", "grid.delay=[0.02,0.05]"],
    "batch_timing": ["grid.load=0.999"],
    "cpu_scaling": ["grid.sources=[8,12,16]", "grid.erlang_order=[2,20]"],
    "large_mux": ["grid.sources=[10,100,300]", "grid.delay=[0.02]"],
    "traffic_mix": ["grid.load=[0.3,0.9]", "grid.erlang_order=[1,4]", "grid.correlation=[0,0.9]"],
    "video": ["grid.load=[0.6,0.8]", "options.customers=200000"],
}


@pytest.fixture(scope="session")
def stores(tmp_path_factory):
    return tmp_path_factory.mktemp("built_in")


@pytest.fixture(scope="session")
def results_of(stores):
    """Give the dataset of an experiment, whose store is then `stores / f"{name}.zarr"`."""

    @cache
    def running(name):
        overrides = [*NARROWED.get(name, []), "cluster=serial", f"output={stores / name}.zarr"]
        return sweep.run(name, overrides, progress=False)

    return running
