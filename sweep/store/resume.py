"""Taking up an earlier run's store: checking that it fits the plan, and giving it a new shape."""

import json
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import SweepError
from sweep.experiment.plan import Label, Plan
from sweep.store.arrays import Arrays
from sweep.store.chunks import Tiling
from sweep.store.header import ROOT_FILE, Header, label_digest, make_header, read_header
from sweep.store.identity import Identity, differences, united
from sweep.store.layout import ExtraDimensions, Layout, Status
from sweep.store.lock import StoreLock

Labels = dict[str, Sequence[Label]]

_MENDS = "Choose another `output`, or add overwrite=true to discard its results."
_MOST_DIFFERENCES = 12


@dataclass(frozen=True)
class ExistingStore:
    """A store whose points a plan can reuse."""

    arrays: Arrays
    header: Header
    labels: Labels

    def holds(self, plan: Plan) -> list[np.ndarray]:
        """Tell, for each axis of the plan, which of its labels the store has."""
        return [positions(axis.labels, self.labels[axis.name]) >= 0 for axis in plan.axes]

    def has(self, layout: Layout) -> bool:
        """Tell whether the store has this very layout, with its coordinates unharmed."""
        return (
            self.arrays.axes == tuple(layout.labels)
            and self.header["time_unit"] == (layout.plan.time_unit or "")
            and all(
                self.arrays.labels(name) == list(values) for name, (values, _) in layout.coordinates.items()
            )
        )


def find_existing(plan: Plan, path: Path) -> ExistingStore | None:
    """Return the store to resume, or None to start afresh; raise `SweepError` if neither is allowed."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return None
    try:
        header = read_header(path)
    except SweepError as error:
        raise SweepError(
            f"{error} It is left as it is, even with overwrite=true: choose another `output`."
        ) from None
    if plan.overwrite and not _is_this_jobs_own(header):
        return None
    try:
        return _checked(plan, path, header)
    except SweepError:
        if plan.overwrite:
            return None
        raise


def joint_layout(plan: Plan, existing: ExistingStore | None) -> Layout:
    """Return the layout that holds the points of both, or raise `SweepError` if it is too large."""
    labels = {
        axis.name: _joint(existing.labels[axis.name] if existing else (), axis.labels) for axis in plan.axes
    }
    layout = Layout(plan, labels, existing.arrays.extra if existing else ExtraDimensions())
    layout.check_size()
    return layout


def joint_header(layout: Layout, existing: ExistingStore | None) -> Header:
    """Return the attributes that the store is to have."""
    stored: Identity = json.loads(existing.header["identity"]) if existing else {}
    return make_header(layout.plan, united(stored, layout.plan.identity), layout.labels)


def positions(labels: Sequence[Label], among: Sequence[Label]) -> np.ndarray:
    """Return where each label stands in `among`, or -1.

    Examples
    --------
    >>> positions([1, 2, 3], among=[3.0, 1.0])
    array([ 1, -1,  0])
    """
    places = {label: place for place, label in enumerate(among)}
    return np.array([places.get(label, -1) for label in labels], np.int64)


def rebuild(lock: StoreLock, layout: Layout, tiling: Tiling, existing: ExistingStore | None) -> ExistingStore:
    """Put a new store in place, with all the points of `existing`. Until it is whole, the old one stands."""
    layout.check_size()
    header = joint_header(layout, existing)
    with lock.replacement() as path:
        arrays = Arrays.create(path, layout, tiling, header)
        if existing is not None:
            _copy_points(existing, arrays, layout.labels)
        arrays.flush()
        _copy_other_files(lock.store, path)
    return ExistingStore(Arrays(lock.store), header, layout.labels)


def _is_this_jobs_own(header: Header) -> bool:
    """A requeued job repeats its command line, and must not discard the store that it has made already."""
    requeued = os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
    return requeued and header.get("slurm_job") == os.environ.get("SLURM_JOB_ID", "")


def _checked(plan: Plan, path: Path, header: Header) -> ExistingStore:
    try:
        arrays, stored = Arrays(path), json.loads(header["identity"])
    except (ValueError, KeyError, TypeError) as error:
        raise SweepError(f"The metadata of {path} is damaged ({error!r}). {_MENDS}") from error
    asked = {axis.name: axis.labels for axis in plan.axes}
    if set(arrays.axes) != set(asked):
        _refuse(path, [f"grid: the axes {list(arrays.axes)} in the store, {list(asked)} now"])
    _refuse(path, differences(stored, plan.identity))
    labels: Labels = {}
    for axis in arrays.axes:
        values = arrays.labels(axis)
        if values is None and json.loads(header["label_digests"])[axis] != label_digest(asked[axis]):
            raise SweepError(
                f"The labels of the axis {axis} in {path} are damaged. A run with the grid that the store "
                f"had restores them. Otherwise: {_MENDS}"
            )
        labels[axis] = values or asked[axis]
        if isinstance(labels[axis][0], str) != isinstance(asked[axis][0], str):
            _refuse(
                path, [f"grid.{axis}: labels like {labels[axis][0]!r} in the store, {asked[axis][0]!r} now"]
            )
    return ExistingStore(arrays, header, labels)


def _refuse(path: Path, lines: list[str]) -> None:
    if len(lines) > _MOST_DIFFERENCES:
        lines = [*lines[:_MOST_DIFFERENCES], f"and {len(lines) - _MOST_DIFFERENCES:,} more"]
    if lines:
        raise SweepError(
            "\n  ".join([f"{path} holds the results of a different experiment:", *lines]) + f"\n{_MENDS}"
        )


def _joint(stored: Sequence[Label], asked: Sequence[Label]) -> Sequence[Label]:
    """Return the union: in the plan's order if it has every label, and else sorted if both sides are."""
    held = set(stored)
    if held <= set(asked):
        return asked
    union = [*stored, *(label for label in asked if label not in held)]
    if len(union) > len(stored) and not isinstance(union[0], str):
        for reverse in (False, True):
            if all(list(side) == sorted(side, reverse=reverse) for side in (stored, asked)):
                return sorted(union, reverse=reverse)
    return union


def _copy_points(existing: ExistingStore, new: Arrays, labels: Labels) -> None:
    old = existing.arrays
    for chunk in old.begun():
        if old.read(chunk) is None:
            old.erase(chunk)
    sources = [positions(labels[axis], existing.labels[axis]) for axis in new.axes]
    order = [old.axes.index(axis) for axis in new.axes]
    for chunk in new.tiling:
        spans = [source[span] for source, span in zip(sources, new.tiling.region(chunk), strict=True)]
        targets = [np.flatnonzero(span >= 0) for span in spans]
        picks = tuple(spans[at][targets[at]] for at in np.argsort(order))
        if not all(map(len, picks)) or np.all(_take(old, "status", picks) == Status.PENDING):
            continue
        block = new.blank(chunk)
        for name in old.variables.keys() & block.keys():
            values = np.moveaxis(_take(old, name, picks), order, range(len(order)))
            where: tuple[Any, ...] = (*np.ix_(*targets), *map(slice, values.shape[len(order) :]))
            block[name][where] = values
        new.write(chunk, block)


def _take(arrays: Arrays, name: str, picks: tuple[np.ndarray, ...]) -> np.ndarray:
    array = arrays.variables[name]
    return np.asarray(array.oindex[picks] if picks else array[...], array.dtype)


def _copy_other_files(old: Path, new: Path) -> None:
    """Keep what a user has put inside the store's folder, such as a report."""
    if not (old / ROOT_FILE).exists():
        return
    root = json.loads((old / ROOT_FILE).read_bytes())
    ours = {ROOT_FILE, *(root.get("consolidated_metadata") or {}).get("metadata", ())}
    for entry in old.iterdir():
        if entry.name in ours or (new / entry.name).exists():
            continue
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, new / entry.name, symlinks=True)
        else:
            shutil.copy2(entry, new / entry.name, follow_symlinks=False)
