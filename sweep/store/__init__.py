"""The zarr store that a sweep writes: its layout and chunks, and how it is locked, resumed and extended."""

import os
from glob import escape, glob
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.errors import SweepError, suggestion
from sweep.store.header import ROOT_FILE, read_header

if TYPE_CHECKING:
    import xarray


def open_store(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Open a sweep's results, finished or not. Values are read when first used.

    Parameters
    ----------
    path
        The store's folder, such as ``results/voice_mux.zarr``.

    Raises
    ------
    SweepError
        If `path` is not a queuesweep store, or has a newer format than this release knows.

    Examples
    --------
    >>> import sweep, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     settings = ["grid.sources=8,28", "cluster=serial", f"output={folder}/voice.zarr"]
    ...     _ = sweep.run("voice_mux", settings, progress=False)
    ...     means = open_store(f"{folder}/voice.zarr").waiting_mean.load()
    >>> round(means.sel(sources=28, erlang_order=20).item(), 6)
    1.004764
    """
    folder = Path(path).expanduser()
    try:
        read_header(folder)
    except SweepError as error:
        raise SweepError(f"{error}{_hint(folder)}") from None

    from sweep.store.dataset import lazy_dataset

    try:
        return lazy_dataset(folder)
    except (OSError, ValueError, RuntimeError, KeyError, TypeError) as error:
        raise SweepError(
            f"The store {folder} is damaged ({error}). Run its sweep again to mend it."
        ) from error


def _hint(path: Path) -> str:
    """Offer the stores that the user may have meant: those in this folder, beside it, or under results."""
    if os.path.exists(path / ROOT_FILE):
        return ""
    for folder in (path, path.parent, Path("results")):
        if found := glob(os.path.join(escape(str(folder)), "*.zarr")):
            return " " + suggestion(path, sorted(map(os.path.normpath, found)))
    return ""
