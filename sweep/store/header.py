"""The attributes of a store: what marks it as ours, and what it says of the run that wrote it."""

import hashlib
import json
import os
import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.errors import SweepError

if TYPE_CHECKING:
    from sweep.experiment.plan import Label, Plan

FORMAT = "queuesweep"
FORMAT_VERSION = 1
ROOT_FILE = "zarr.json"
_PACKAGES = ("queuesweep", "numpy", "scipy", "dask", "distributed", "xarray", "zarr", "hydra-core")

Header = dict[str, Any]


def read_header(path: Path) -> Header:
    """Return the attributes of the store at `path`, or raise `SweepError` if this release cannot read it."""
    try:
        if not path.exists():
            raise SweepError(
                f"There is no store at {path}. A sweep prints the path of its store when it ends."
            )
        header = json.loads((path / ROOT_FILE).read_bytes())["attributes"]
        version = header["format_version"] if header["format"] == FORMAT else None
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, RecursionError):
        version = None
    except OSError as error:
        raise SweepError(f"Cannot read {path}: {error.strerror}.") from error
    if not isinstance(version, int) or version < 1:
        raise SweepError(f"{path} is not a queuesweep store.")
    if version > FORMAT_VERSION:
        raise SweepError(
            f"{path} has format_version {version}, but this release of queuesweep knows only "
            f"{FORMAT_VERSION}. Upgrade queuesweep to use it."
        )
    return header


def make_header(plan: "Plan", identity: dict[str, Any], labels: dict[str, Sequence["Label"]]) -> Header:
    """Return the attributes for a store. Nested data is JSON text, which netCDF can hold too."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "name": plan.name,
        "description": plan.description or "",
        "time_unit": plan.time_unit or "",
        "experiment": json.dumps(plan.resolved),
        "versions": json.dumps(_versions()),
        "identity": json.dumps(identity),
        "label_digests": json.dumps({axis: label_digest(values) for axis, values in labels.items()}),
        "slurm_job": os.environ.get("SLURM_JOB_ID", ""),
    }


def rewrite_header(path: Path, header: Header) -> None:
    """Replace the attributes of a store in one step, which a power cut cannot leave half done."""
    root = json.loads((path / ROOT_FILE).read_bytes())
    if root["attributes"] == root["attributes"] | header:
        return
    root["attributes"] |= header
    draft = path / f"{ROOT_FILE}.partial"
    try:
        with draft.open("w", encoding="utf-8") as file:
            json.dump(root, file, indent=2)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path / ROOT_FILE)
    finally:
        draft.unlink(missing_ok=True)


def label_digest(labels: Sequence["Label"]) -> str:
    """Return a checksum of an axis's labels, for which 1 and 1.0 are the same."""
    alike = [label if isinstance(label, str) else float(label) for label in labels]
    return hashlib.sha256(json.dumps(alike).encode()).hexdigest()[:16]


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "unknown"
    return versions
