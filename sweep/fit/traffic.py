"""The measured traffic that a command works on: read, cut to its busiest stretch, replayed and fitted."""

import sys
from argparse import Namespace
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

import solvers
from solvers.fitting.traffic import TrafficFit
from sweep.errors import SweepError, counted
from sweep.output.spelling import printable
from sweep.readers.flags import read_from_arguments

Array = NDArray[np.float64]

_SECONDS_BEFORE_BAR = 1.0


@dataclass(frozen=True)
class Traffic:
    """A trace. Without a `size_name` each size is 1. `source` and `notes` say how it was read."""

    intervals: Array
    sizes: Array
    name: str = "the trace"
    unit: str | None = None
    size_name: str | None = None
    size_unit: str | None = None
    source: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def work_rate(self) -> float:
        """The work that arrives in a unit of time: the speed at which one server has the load 1."""
        return float(self.sizes.sum() / self.intervals.sum())

    @property
    def speed_unit(self) -> str:
        """The unit of a server's speed, in words."""
        return f"{self.size_unit or self.size_name or 'arrivals'} per {self.unit or 'unit of time'}"

    def part(self, start: int, stop: int) -> "Traffic":
        """Return a run of the arrivals."""
        return replace(self, intervals=self.intervals[start:stop], sizes=self.sizes[start:stop])

    def halves(self) -> tuple["Traffic", ...]:
        """Return the first half of the arrivals and the second, unless one of them has no time or no work."""
        middle = len(self.sizes) // 2
        both = self.part(0, middle), self.part(middle, len(self.sizes))
        return both if all(half.intervals.any() and half.sizes.any() for half in both) else ()

    @cached_property
    def replay(self) -> tuple[solvers.Trace, solvers.Trace]:
        """The arrivals and the service of a queue that replays the trace."""
        return solvers.Trace(self.intervals), solvers.Trace(self.sizes)


def read(args: Namespace) -> Traffic:
    """Read the trace that the flags describe, and print what was read."""
    reading = read_from_arguments(args)
    sizes = np.ones(len(reading.intervals)) if reading.sizes is None else reading.sizes
    traffic = Traffic(
        reading.intervals,
        sizes,
        printable(args.trace.name),
        reading.unit and printable(reading.unit),
        reading.size_name and printable(reading.size_name),
        reading.size_unit,
        (printable(f"Read {counted(len(sizes), 'interval')} from {args.trace}: {reading.source}."),),
        (*reading.notes, *reading.advice),
    )
    if not sizes.any():
        raise SweepError(f"{args.trace}: every size is 0. Is --size the right column?")
    if args.busiest:
        traffic = busiest(traffic, args.busiest.measured_in(traffic.unit, "--busiest"))
    print(*traffic.source, sep="\n", flush=True)
    return traffic


def busiest(traffic: Traffic, length: float) -> Traffic:
    """Return the stretch of this length that brings the most work."""
    times, work = (np.append(0, np.cumsum(x)) for x in (traffic.intervals, traffic.sizes))
    unit = f" {traffic.unit}" if traffic.unit else ""
    if length >= times[-1]:
        whole = f"The trace lasts {times[-1]:g}{unit}, no longer than --busiest, so all of it is used."
        return replace(traffic, source=(*traffic.source, whole))
    starts = np.arange(np.searchsorted(times, times[-1] - length, side="right"))
    stops = np.searchsorted(times, times[starts] + length, side="right") - 1
    start = int((work[stops] - work[starts]).argmax())
    part = traffic.part(start, stops[start])
    if np.count_nonzero(part.intervals) < 2:
        raise SweepError(
            f"The busiest {length:g}{unit} of the trace hold fewer than two times of arrival. Lengthen --busiest."
        )
    kept = (
        f"Kept the busiest {length:g}{unit}, from {times[start]:g}{unit} into the trace: "
        f"{counted(len(part.sizes), 'arrival')}, with {part.work_rate / traffic.work_rate:.3g} times the mean load."
    )
    return replace(part, source=(*traffic.source, kept))


def fitted(traffic: Traffic, args: Namespace, servers: int) -> TrafficFit:
    """Fit the traffic as the flags ask, under a progress bar."""
    with tqdm(
        desc="Fitting",
        total=1.0,
        bar_format="{l_bar}{bar}| {elapsed}",
        leave=not sys.stderr.isatty(),
        delay=_SECONDS_BEFORE_BAR if sys.stderr.isatty() else 30,
        mininterval=0.2 if sys.stderr.isatty() else 30,  # a log file needs few lines
    ) as bar:
        try:
            return solvers.fit_traffic(
                traffic.intervals,
                traffic.sizes,
                states=args.states,
                servers=servers,
                phases=args.phases,
                progress=lambda share: bar.update(share - bar.n),
            )
        except solvers.QueueError as error:
            raise SweepError(f"{args.trace}: {error}") from None
