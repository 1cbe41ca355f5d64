"""Copy a store's results into a CSV, Parquet or netCDF file."""

import json
import re
from collections.abc import Iterator
from importlib import import_module
from itertools import chain
from pathlib import Path

import pandas as pd
import xarray as xr

from sweep.errors import SweepError
from sweep.output import contents
from sweep.output.frames import long_frames, wide_frames
from sweep.output.netcdf import write_netcdf
from sweep.output.writing import whole_file
from sweep.store import open_store

_FORMATS = {".csv": "CSV", ".parquet": "Parquet", ".pq": "Parquet", ".nc": "netCDF", ".nc4": "netCDF"}
_PACKAGES = {"Parquet": ["pyarrow"], "netCDF": ["h5py", "h5netcdf"]}

# Where a spreadsheet may start a cell (many split at semicolons or tabs) and would find a formula.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[=+\-@＝＋－＠])|^(?=[\t\r])")


def export(store: str | Path, file: str | Path, long: bool = False) -> Path:
    """Write a store's results in the format that the file's extension names.

    The store is read a block at a time, and the file appears only when it is whole.

    Parameters
    ----------
    store
        The store, finished or not.
    file
        A name that ends in ``.csv``, ``.parquet`` or ``.nc``. A file of that name is replaced.
    long
        For CSV and Parquet: write a row for each number, and not for each point.

    Returns
    -------
    pathlib.Path
        The file.
    """
    file = Path(file).expanduser()
    kind = _FORMATS.get(file.suffix.lower())
    if kind is None:
        raise SweepError(f"The name {file} tells no format to export. End it in .csv, .parquet or .nc.")
    if long and kind == "netCDF":
        raise SweepError("netCDF holds arrays and has no long form. Export to .csv or .parquet for that.")
    _require(kind)
    dataset = open_store(store)
    frames = long_frames(dataset) if long else wide_frames(dataset)
    with whole_file(file) as draft:
        if kind == "netCDF":
            write_netcdf(dataset, draft)
        else:
            (_write_csv if kind == "CSV" else _write_parquet)(dataset, frames, draft)
    return file


def _require(kind: str) -> None:
    packages = _PACKAGES.get(kind, [])
    for package in packages:
        try:
            import_module(package)
        except ImportError as error:
            raise SweepError(
                f"{kind} needs the package {package}, which cannot be imported ({error}). "
                f"Run `python -m pip install {' '.join(packages)}`, or export to .csv."
            ) from error


def _write_csv(dataset: xr.Dataset, frames: Iterator[pd.DataFrame], file: Path) -> None:
    names = contents.axes(dataset)
    texts = chain(names, *(dataset[name].values for name in names if dataset[name].dtype.kind in "OTU"))
    # Excel takes a file for UTF-8 only if it has a byte-order mark, which other tools would rather not see.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    with file.open("w", encoding=encoding, newline="") as stream:
        for count, frame in enumerate(frames):
            for name in frame.select_dtypes(["object", "string"]):
                frame[name] = frame[name].map({text: _as_text(text) for text in frame[name].unique()})
            frame.rename(columns=_as_text).to_csv(
                stream, header=not count, index=False, lineterminator="\r\n"
            )


def _as_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula.

    Examples
    --------
    >>> _as_text("=1+1"), _as_text("a=b"), _as_text("a;@b")
    ("'=1+1", 'a=b', "a;'@b")
    """
    return _FORMULA.sub("'", text)


def _write_parquet(dataset: xr.Dataset, frames: Iterator[pd.DataFrame], file: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    first = next(frames)
    schema = pyarrow.Schema.from_pandas(first, preserve_index=False)
    schema = schema.with_metadata({**schema.metadata, b"queuesweep": json.dumps(dataset.attrs).encode()})
    with file.open("wb") as stream, pyarrow.parquet.ParquetWriter(stream, schema) as writer:
        for frame in chain([first], frames):
            writer.write_table(pyarrow.Table.from_pandas(frame, schema, preserve_index=False))
