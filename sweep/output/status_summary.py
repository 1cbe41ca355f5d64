"""Count a sweep's points by status, and gather the reasons why some were not solved."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from sweep.errors import counted
from sweep.output import contents
from sweep.output.reading import TEXT_WIDTH, read, regions
from sweep.output.spelling import printable

MOST_REASONS = 5
LONGEST_MESSAGE = 600

_NUMBER = re.compile(r"[-+]?\b\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")


@dataclass
class Reason:
    """Points whose messages differ only in their numbers, and the first of them."""

    status: str
    message: str
    place: str
    count: int = 0

    def __str__(self) -> str:
        if not self.message:
            return f"{self.count:,} more {self.status}, for other reasons"
        where = f"{' at' if self.count == 1 else ', the first at'} {self.place}" if self.place else ""
        return f"{self.count:,} {self.status}{where}: {self.message}"


@dataclass
class StatusSummary:
    """How a sweep went. `approximate` counts the points whose results are not exact, by method."""

    counts: Counter[str] = field(default_factory=Counter)
    methods: Counter[str] = field(default_factory=Counter)
    approximate: Counter[str] = field(default_factory=Counter)
    reasons: list[Reason] = field(default_factory=list)

    def headline(self) -> str:
        """Return the count of points by status, as in `28 points: 27 solved, 1 unstable`."""
        order = sorted(self.counts, key=lambda name: (name == "pending", name != "solved"))
        parts = [f"{self.counts[name]:,} {name}" for name in order if self.counts[name]]
        return f"{counted(self.counts.total(), 'point')}: {', '.join(parts)}"

    def solvers(self) -> str:
        """Return the methods that gave the results, as in `reduced (27 points), schur (1 point)`."""
        parts = (f"{method} ({counted(count, 'point')})" for method, count in self.methods.most_common())
        return printable(", ".join(parts))

    def cautions(self) -> list[str]:
        """Return what a reader must know before using the numbers."""
        cautions = [
            f"The results of {printable(method)} are approximate ({counted(count, 'point')})."
            for method, count in self.approximate.items()
        ]
        if self.counts["pending"]:
            cautions.append(
                "Pending points are yet to be solved. A stopped sweep resumes when it is run again."
            )
        return cautions


def status_counts(dataset: xr.Dataset) -> dict[str, int]:
    """Return the number of points with each status, zeros included."""
    codes = contents.status_codes(dataset)
    counts = dict.fromkeys(codes, 0)
    for region in regions(dataset):
        status = read(dataset, [], region)["status"].values
        for name, code in codes.items():
            counts[name] += int(np.count_nonzero(status == code))
    return counts


def summarize(dataset: xr.Dataset) -> StatusSummary:
    """Go through the grid once, a block at a time."""
    summary = StatusSummary()
    reasons: dict[str, dict[str | None, Reason]] = {name: {} for name in contents.status_codes(dataset)}
    for region in regions(dataset, TEXT_WIDTH):
        block = read(dataset, ["exact", "solved_by", "message"], region)
        summary.counts.update(status_counts(block))
        methods = block["solved_by"].values
        summary.methods.update(methods[contents.has_status(block, *contents.ANSWERED).values])
        summary.approximate.update(methods[contents.approximate(block).values])
        for status in reasons.keys() - {"pending", "solved"}:
            _gather(block, status, reasons[status])
    for found in reasons.values():
        summary.reasons += sorted(found.values(), key=lambda reason: (not reason.message, -reason.count))
    return summary


def _gather(block: xr.Dataset, status: str, found: dict[str | None, Reason]) -> None:
    positions = np.flatnonzero(contents.has_status(block, status).values)
    kinds, messages = pd.factorize(block["message"].values.ravel()[positions])
    _, firsts, counts = np.unique(kinds, return_index=True, return_counts=True)
    for message, position, count in zip(messages, positions[firsts], counts, strict=True):
        key: str | None = _NUMBER.sub("#", message)
        if key not in found and len(found) < MOST_REASONS:
            index = np.unravel_index(position, block["status"].shape)
            place = contents.place(block, dict(zip(contents.axes(block), map(int, index), strict=True)))
            found[key] = Reason(status, _brief(message) or "no reason was recorded", place)
        elif key not in found:
            key = None
            found.setdefault(key, Reason(status, "", ""))
        found[key].count += int(count)


def _brief(message: str) -> str:
    text = printable(message)
    return text if len(text) <= LONGEST_MESSAGE else text[:LONGEST_MESSAGE] + " ..."
