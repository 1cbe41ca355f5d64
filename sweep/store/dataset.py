"""A store as an xarray dataset, whose values are read when first used."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing


def lazy_dataset(folder: Path) -> xr.Dataset:
    """Open a store, with its text as Python strings: NumPy's own cannot take the NaN of `where` and `concat`."""
    dataset = xr.open_zarr(folder, chunks=None, consolidated=True, decode_times=False, decode_timedelta=False)
    texts = {
        name: xr.Variable(array.dims, indexing.LazilyIndexedArray(_Strings(array.variable)), array.attrs)
        for name, array in dataset.data_vars.items()
        if array.dtype.kind == "T"
    }
    return dataset.assign(texts)


class _Strings(BackendArray):
    def __init__(self, variable: xr.Variable) -> None:
        self.variable, self.shape, self.dtype = variable, variable.shape, np.dtype(object)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return self.variable[key].values.astype(object)
