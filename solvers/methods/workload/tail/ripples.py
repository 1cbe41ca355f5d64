"""How fast the workload's tail may oscillate at a given time (derived here).

A Fourier series that stops short of such a frequency agrees with a longer one, and both miss the ripple. There are
three causes: a job whose work is nearly constant; the regular sums within a batch; and those within a quick burst.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.distributions.atoms import Atoms
from solvers.distributions.resonances import resonances
from solvers.distributions.totals import Duration, atoms_of, terms_of
from solvers.methods.workload.tail.pole import just_below, tilted_mean
from solvers.methods.workload.tail.transform import WorkloadTransform
from solvers.methods.workload.workload import Workload

# A job's own ripple lasts for about so many of its lengths, and longer under a steep tilt.
_JOBS = 30
# A ripple ends when it is so small a share of the tail.
_FAINT = 1e-8
# The finest ripples of a burst may need a million terms, so they are left out at half the error that a tail may have.
_SLIGHT = 1e-7
# Customers who come this many times faster than they are served make a burst.
_BURST_SPEED = 3


class Ripple(NamedTuple):
    """An oscillation that shows until the time `end`."""

    frequency: float
    end: float


class Ripples:
    """Of a tail that decays at the `rate`. `atoms` are those of each job's work. Frequencies are angular."""

    def __init__(
        self, workload: Workload, transform: WorkloadTransform, rate: float, atoms: list[Atoms]
    ) -> None:
        self._transform, self._rate, self._atoms = transform, just_below(rate), atoms
        self._works = [work for _, work in workload.jobs]
        # The mean work of each job, under the tilt that the far tail gives it.
        self.lengths = [tilted_mean(work, self._rate) for work in self._works]

    def frequency(self, t: float) -> float:
        """The highest one that a series must reach at t."""
        # The sums of several atoms come into step only at a multiple of their frequency, which grows as √t.
        several = self._transform.atom_count > 1
        steps = [f * (1 + several * math.sqrt(f * t / 2 / math.pi) / 4) for f, end in self._steps if t < end]
        return max([f for f, end in self._ripples if t < end] + steps, default=0.0)

    def of_sums(self) -> list[Ripple]:
        """Those that the sums in batches and bursts leave, and which may outlast a job's own."""
        return self._regular_sums + self._steps

    def is_stepped(self, t: float) -> bool:
        """Whether bursts may make the tail fall in steps near t, each almost a jump."""
        return any(t < end for _, end in self._steps) and bool(self._transform.atom_scale)

    @cached_property
    def _ripples(self) -> list[Ripple]:
        own = [Ripple(2 * math.pi / x, self._own_end(x)) for x in self.lengths if x]
        return own + self._regular_sums

    @cached_property
    def _regular_sums(self) -> list[Ripple]:
        return [*self._of_batches(), *self._of_bursts()]

    def _own_end(self, length: float) -> float:
        """Nearly constant work ripples the tail with its own period, until the ladder heights' spread blurs it."""
        return length * (_JOBS + 2 * (self._rate * length) ** 2)

    def _of_batches(self) -> Iterator[Ripple]:
        """A batch's sums show for as long as its own ripple does, and their steps are the tail's fall in one radian.

        With atoms alone, the series is spared the steps and the kinks, and what is left is of the third order.
        """
        lengths: dict[Duration, set[float]] = {}
        for work, length in zip(self._works, self.lengths, strict=True):
            for law in terms_of(work):
                lengths.setdefault(law, set()).add(length)
        for law, batches in lengths.items():
            if not (mean := tilted_mean(law, self._rate)):
                continue
            atoms = atoms_of(law)
            for frequency, decay in resonances(law, atoms, self._rate, mean):
                for x in batches:
                    size = min((self._rate + 1 / x) / frequency, 1) ** (3 if atoms.is_whole_law() else 1)
                    fading = decay - math.log(_FAINT) / self._own_end(x)
                    yield Ripple(frequency, math.log(size / _FAINT) / fading)

    @cached_property
    def _bursting(self) -> list[int]:
        peaks = self._transform.peak_rates()
        return [job for job, x in enumerate(self.lengths) if x * peaks[job] > _BURST_SPEED]

    @cached_property
    def _steps(self) -> list[Ripple]:
        """Customer k of a quick burst waits for nearly k services, so with atoms the tail falls in steps.

        Beside the tail they shrink with each service, as the burst ends or the times between its arrivals blur them.
        """
        return [self._in_burst(job, 2 * math.pi / self.lengths[job], True) for job in self._bursting]

    def _of_bursts(self) -> Iterator[Ripple]:
        """Those of a burst's sums that are regular at a higher frequency than that of its steps."""
        for job in self._bursting:
            length, atoms = self.lengths[job], self._atoms[job]
            if len(atoms.values) > 1 or not atoms.is_whole_law():
                for frequency, _ in resonances(self._works[job], atoms, self._rate, length):
                    # That end is for a ripple as large as the tail. This one starts at the tail's fall in one radian.
                    end = self._in_burst(job, frequency, False).end
                    size = min((self._rate + 1 / end) / frequency, 1)
                    if size > _SLIGHT:
                        yield Ripple(frequency, end * math.log(_SLIGHT / size) / math.log(_FAINT))

    def _in_burst(self, job: int, frequency: float, in_phase: bool) -> Ripple:
        z = complex(self._rate, frequency)
        gains = [
            _gain(work, atoms, z, in_phase) for work, atoms in zip(self._works, self._atoms, strict=True)
        ]
        loss = -math.log(max(self._transform.ripple_kept(job, z, gains), _FAINT))
        return Ripple(frequency, -self.lengths[job] * math.log(_FAINT) / loss if loss > 0 else math.inf)


def _gain(time: Duration, atoms: Atoms, z: complex, in_phase: bool) -> float:
    """|E[exp(z L)]|, perhaps as if the atoms were all in phase, as they nearly are at some multiple of the frequency."""
    terms = np.exp(np.log(atoms.masses) + z * atoms.values) * in_phase
    return float(abs(1 + time.transform(np.array([z])).item() - terms.sum()) + np.abs(terms).sum())
