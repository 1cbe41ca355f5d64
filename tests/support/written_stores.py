"""Datasets in the store's layout, filled from closed forms without running a sweep."""

import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr

STATUSES = ["pending", "solved", "partial", "unstable", "invalid", "unsupported", "failed"]


def blank(**axes):
    """A grid of solved points with no measures yet."""
    dims, shape = tuple(axes), tuple(map(len, axes.values()))
    fills = {"message": "", "solved_by": "qbd", "exact": True}
    fills |= {"utilization": 0.5, "residual": 1e-16, "cpu_seconds": 0.01}
    variables = {
        name: (dims, np.full(shape, fill, object if isinstance(fill, str) else None))
        for name, fill in fills.items()
    }
    flags = {"flag_values": list(range(len(STATUSES))), "flag_meanings": " ".join(STATUSES)}
    variables["status"] = (dims, np.ones(shape, np.int8), flags)
    coords = {
        name: np.array(labels, object if isinstance(labels[0], str) else None)
        for name, labels in axes.items()
    }
    attrs = {"format": "queuesweep", "format_version": 1, "name": "sample", "description": "A sample"}
    attrs |= {"experiment": json.dumps({"method": "auto"}), "versions": json.dumps({"numpy": "2.0"})}
    return xr.Dataset(variables, coords, attrs)


def put(dataset, name, values, units=None):
    """Add a measure, spread over the grid. It is NaN at the points that have no results."""
    full = dataset.status.isin([1, 2]).where(lambda answered: answered) * values
    dataset[name] = full.astype(float).drop_attrs(deep=False).assign_attrs({"units": units} if units else {})


def arguments(name, values):
    return xr.DataArray(np.asarray(values, float), coords={f"{name}_at": values})


def mark(dataset, where, status, message=""):
    """Give some points another status. All but partial ones lose their results."""
    where = where.broadcast_like(dataset.status).transpose(*dataset.status.dims).values
    dataset.status.values[where] = STATUSES.index(status)
    dataset.message.values[where] = message
    if status != "partial":
        dataset.exact.values[where], dataset.solved_by.values[where] = False, ""
        for name, variable in dataset.items():
            if variable.dtype.kind == "f" and name not in ("utilization", "cpu_seconds"):
                variable.values[where] = np.nan


def mm1(load=(0.5, 0.8, 1.25), rate=(1, 2), times=(0, 1, 5), **other_axes):
    """M/M/1 over its load and service rate: P(W > t) = load exp(-rate (1 - load) t)."""
    dataset = blank(load=load, rate=rate, **other_axes)
    dataset.utilization.values[...] = dataset["load"].broadcast_like(dataset.status).values
    for value in dataset["load"].values[dataset["load"].values >= 1]:
        mark(dataset, dataset["load"] == value, "unstable", f"The load is {value}, but must be below 1.")
    decay = (dataset.rate * (1 - dataset["load"])).where(dataset["load"] < 1)
    put(dataset, "waiting_mean", dataset["load"] / decay, "ms")
    put(dataset, "waiting_ccdf", dataset["load"] * np.exp(-decay * arguments("waiting_ccdf", list(times))))
    put(dataset, "waiting_decay_rate", decay, "1/ms")
    put(dataset, "waiting_tail_weight", dataset["load"])
    return dataset


def with_types(dataset):
    """Add one type at the first rate and two at the others; type k waits k + 1 times the mean."""
    kind = xr.DataArray([0, 1], coords={"customer_type": [0, 1]})
    count = xr.where(dataset.rate == dataset.rate[0].item(), 1, 2)
    there = xr.where(kind < count, 1.0, np.nan)
    put(dataset, "share_by_type", there / count)
    put(dataset, "waiting_mean_by_type", dataset.waiting_mean * there * (kind + 1), "ms")
    put(dataset, "waiting_ccdf_by_type", there * dataset.waiting_ccdf / (kind + 1))
    return dataset


def write(dataset, folder, name="sample.zarr", chunk=None):
    """Write a store, in chunks of `chunk` labels of the first axis."""
    path = folder / name
    sizes = {dataset.status.dims[0]: chunk} if chunk else {}
    encoding = {
        name: {"chunks": [sizes.get(dim, size) for dim, size in variable.sizes.items()]}
        for name, variable in dataset.items()
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(path, consolidated=True, encoding=encoding)
    return path


def exact_csv(file):
    """A table with every digit, which pandas before 3.1 keeps only on request."""
    rounds = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    return pd.read_csv(file, **({"float_precision": "round_trip"} if rounds else {}))
