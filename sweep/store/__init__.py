"""The zarr store that a sweep writes: its layout and chunks, and how it is locked, resumed and extended."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.errors import SweepError
from sweep.store.header import read_header

if TYPE_CHECKING:
    import xarray

__all__ = ["open_store"]


def open_store(path: str | PathLike[str]) -> "xarray.Dataset":
    """Open a sweep's results, finished or not. Values are read when first used.

    Raises
    ------
    SweepError
        If `path` is not a queuesweep store, or has a newer format than this release knows.

    Examples
    --------
    >>> open_store("nowhere.zarr")
    Traceback (most recent call last):
    sweep.errors.SweepError: There is no store at nowhere.zarr. ...
    """
    folder = Path(path).expanduser()
    read_header(folder)

    import xarray

    try:
        return xarray.open_zarr(
            folder, chunks=None, consolidated=True, decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError, RuntimeError, KeyError, TypeError) as error:
        raise SweepError(
            f"The store {folder} is damaged ({error}). Run its sweep again to mend it."
        ) from error
