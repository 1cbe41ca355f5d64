"""Sweep queueing models over parameter grids: Hydra composes, Dask solves, zarr stores.

`run` does from Python what ``python -m sweep`` does from a shell. The names here and those of
`sweep.output.plots` are public; every other module is internal.
"""

import os
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import SweepError

__all__ = ["SweepError", "open_store", "read_matrix", "read_trace", "read_traffic", "run"]

# Imported when first used, so that the command line starts without NumPy.
_HOMES = {
    "open_store": "sweep.store",
    "read_matrix": "sweep.readers.matrices",
    "read_trace": "sweep.readers.traces",
    "read_traffic": "sweep.readers.traces",
}

if TYPE_CHECKING:
    import distributed
    import xarray

    from sweep.readers.matrices import read_matrix
    from sweep.readers.traces import read_trace, read_traffic
    from sweep.store import open_store
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'sweep' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__


_LOADED_BYTES = 100 * 2**20


def run(
    experiment: str | os.PathLike[str],
    overrides: Iterable[str] | Mapping[str, Any] = (),
    *,
    client: "distributed.Client | None" = None,
    config_dir: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> "xarray.Dataset":
    """Run or resume a sweep, and return its results.

    Parameters
    ----------
    experiment
        The name of a built-in experiment, or the path of a YAML file.
    overrides
        Strings as on the command line, such as ``"grid.sources=[8,16]"``, or a mapping from keys to
        values, such as ``{"grid.sources": range(8, 29, 4)}``.
    client
        A Dask client to solve on, in place of the experiment's `cluster`. It is left running.
    config_dir
        A folder of your own config groups, as with ``--config-dir``.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    xarray.Dataset
        The results on this grid: in memory up to 100 MiB, and read on demand if larger. A point that
        could not be solved raises nothing: its `status` and `message` say why.

    Raises
    ------
    SweepError
        If the experiment or an override is at fault. Nothing has been written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     settings = {"grid.sources": [8, 28], "grid.erlang_order": 20, "cluster": "serial"}
    ...     results = run("voice_mux", settings | {"output": f"{folder}/voice.zarr"}, progress=False)
    >>> round(results.waiting_mean.sel(sources=28, erlang_order=20).item(), 6)
    1.004764
    """
    from sweep.execution.run import execute
    from sweep.experiment.load import load_plan
    from sweep.store import open_store

    plan = load_plan(experiment, overrides, [] if config_dir is None else [config_dir])
    dataset = plan.select(open_store(execute(plan, client=client, progress=progress)))
    # Once in memory, the results stay right when a later run extends or overwrites the store.
    return dataset.load() if dataset.nbytes <= _LOADED_BYTES else dataset
