"""The frequencies at which nearly constant services make a tail oscillate, and for how long.

Those in the work U do so for some tens of services, or for longer in a batch or a quick burst. Those of the earlier
types come again and again while U drains. By the ballot theorem a passage that lasts t has brought about that much
work, so its law oscillates where the work's transform, exp(κ(λ + iω) t), nearly returns to its size at ω = 0. Here κ
is the rightmost eigenvalue of Q + Σ C_b (E[exp(z B_b)] - 1). Such a resonance is the term exp(-(z - κ(z)) t) at
z = λ + iω. Derived here.
"""

import math
from functools import cached_property

import numpy as np

from solvers.distributions.resonances import resonances
from solvers.distributions.totals import Duration, atoms_of
from solvers.linalg.dense import Array
from solvers.methods.priority import breaks
from solvers.methods.priority.decay import passage_decay
from solvers.methods.priority.graded import exact
from solvers.methods.priority.transform import TypeTransform
from solvers.methods.workload.tail.pole import just_below, tilted_mean

# A term that is this far below a value, in logarithms, does not show in its eighth digit.
UNSEEN = 26.0
# A law with a larger squared coefficient of variation causes no ripples. Others do, for at least so many services.
_SMOOTH, _RIPPLES = 0.2, 30
# Resonances are sought near so many harmonics of each service, on so many grids that each magnify the last 8 times.
_HARMONICS, _GRIDS, _GRID = 8, 9, np.linspace(-1, 1, 17)
# A ripple that is this share of the tail may be left out.
FAINT = 1e-8
# Those grids find a frequency to better than this share of it.
_SAME_FREQUENCY = 1e-6


class Ripples:
    """Of a type's delays, whose tails decay at the `rate`. Frequencies are angular."""

    def __init__(self, transform: TypeTransform, rate: float) -> None:
        self._transform, self._rate = transform, rate
        tilt = just_below(transform.decay[0]) if rate else 0.0
        # The lengths of the nearly constant services, and the times until which the tail may ripple with them.
        self._of_work = [
            (x, x * (_RIPPLES + 2 * (tilt * x) ** 2))
            for work in transform.works
            for x, _ in steady_lengths(work)
        ]
        self._of_passage: list[tuple[float, float]] = []
        # Those of earlier types last until their spread adds up, and while their busy period has a say in the tail.
        steady = [
            (x, x * (_RIPPLES + 1 / scv) if scv else math.inf)
            for _, work in transform.passage.jobs
            for x, scv in steady_lengths(work)
        ]
        shortest = min((x for x, _ in steady), default=math.inf) * (1 - _SAME_FREQUENCY)
        if steady := steady + [(x, end) for x, end in self._in_step(tilt) if x < shortest]:
            self._tilt, own = passage_decay(transform.passage, math.inf)
            until = UNSEEN / (own - rate) if own > rate else math.inf
            self._of_passage = [(x, min(until, end)) for x, end in steady]
        for frequency, until in self._of_sums(tilt):
            turns = frequency * (transform.lattice or 0) / (2 * math.pi)
            if (
                transform.lattice
                and self._of_passage
                and abs(turns - round(turns)) <= _SAME_FREQUENCY * turns
            ):
                self._of_passage.append((transform.lattice / round(turns), until))
            else:
                self._of_work.append((2 * math.pi / frequency, until))

    def _in_step(self, tilt: float) -> list[tuple[float, float]]:
        """The periods with which an earlier type's unequal services come into step, and until when that shows.

        The series is spared the breaks. That leaves the tail's fall in one radian, times the cube of a service's.
        """
        periods = []
        for law in {law for _, work in self._transform.passage.jobs for law in breaks.laws_in(work)}:
            atoms = atoms_of(law)
            if len(atoms.values) > 1 or len(steady_lengths(law)) > 1:
                mean = tilted_mean(law, tilt)
                for frequency, decay in resonances(law, atoms, tilt, mean):
                    least_fall = FAINT * frequency * (frequency / max(1 / mean, self._rate)) ** 3
                    fading = max(decay / UNSEEN, least_fall - self._rate)
                    periods.append((2 * math.pi / frequency, 1 / fading if fading > 0 else math.inf))
        return periods

    def _of_sums(self, tilt: float) -> list[tuple[float, float]]:
        """The frequencies that batches and bursts leave in U, and their ends, which the passage brings forward."""
        transform = self._transform
        ripples = transform.in_order.ripples.of_sums() if transform.in_order else []
        if not (ripples := [ripple for ripple in ripples if ripple.end > 0]):
            return []
        frequencies, ends = np.transpose(ripples)
        blurs = self._less_cumulant(tilt + 1j * frequencies).real.min(axis=1) - self._rate
        fading = (1 - transform.solved.form.loads[: transform.k].sum()) / ends + blurs.clip(0) / UNSEEN
        return list(zip(frequencies.tolist(), (1 / fading).tolist(), strict=True))

    def _less_cumulant(self, z: Array) -> Array:
        """z - κ(z), and the same for the other eigenvalues, along a last axis."""
        chain = self._transform.passage.graded.plain
        return -np.linalg.eigvals(chain.matrix(z, chain.transforms(z, exact)))

    def frequency(self, t: float, resonances: bool = True) -> float:
        """The highest one that a series must reach at t, unless the `resonances` are looked after apart."""
        ripples = self._of_work + self._of_passage * resonances
        return 2 * math.pi / min((x for x, until in ripples if t < until), default=math.inf)

    def resonances(self, t: float) -> Array:
        """The frequencies of those that may last until t."""
        if not any(t < until for _, until in self._of_passage):
            return np.zeros(0)
        exponents = self._exponents
        found = np.sort(np.abs(exponents.imag[(exponents.real - self._rate) * t < UNSEEN]))
        # Two that differ by less than a radian at t are one.
        return found[np.diff(found, prepend=-math.inf) * t > 1]

    def only_lattice(self, t: float) -> bool:
        """Whether at t the tail ripples with the period of the earlier types' lattice, and with no other."""
        if not self._transform.lattice or self.frequency(t, resonances=False) or not self.frequency(t):
            return False
        if {x for x, _ in self._of_passage} == {self._transform.lattice}:
            return True
        turns = self.resonances(t) * self._transform.lattice / (2 * math.pi)
        return bool((np.abs(turns - turns.round()) <= _SAME_FREQUENCY * turns).all())

    @cached_property
    def _exponents(self) -> Array:
        """z - κ(z) at the resonances."""
        lengths = np.unique([x for x, _ in self._of_passage])
        centres = np.outer(2 * math.pi / lengths, np.arange(1, _HARMONICS + 1)).ravel()
        reach = math.pi / lengths[-1]
        for _ in range(_GRIDS):
            z = self._tilt + 1j * (centres[:, None] + reach * _GRID)
            values = self._less_cumulant(z)
            best = np.arange(len(z)), values.real.min(axis=2).argmin(axis=1)
            centres, reach = z[best].imag, reach * (_GRID[1] - _GRID[0])
        # Each slow mode of the arrivals may have its own.
        return values[best].ravel()


def steady_lengths(work: Duration) -> list[tuple[float, float]]:
    """The mean and the squared coefficient of variation of a time and its components, if nearly constant."""
    found, mean = [], float(work.series(1)[1])
    if len(breaks.laws_in(work)) > 1 and work.variance() < _SMOOTH * mean**2:
        found.append((mean, work.variance() / mean**2))
    for law in set(breaks.laws_in(work)):
        for _, part in breaks.components(law):
            if 0 < len(atoms := part.atoms()) <= breaks.MOST_COMPONENTS:
                found += [(x, 0.0) for x in atoms if x]
            elif part.variance() < _SMOOTH * part.mean() ** 2:
                found.append((part.mean(), part.variance() / part.mean() ** 2))
    return found
