"""The transforms of one type's wait and sojourn.

A customer who arrives by the transitions D finds the work U of `workloads`, and adds B: the work ahead in its batch,
and for a preempted sojourn its own. With the passage's matrix A, its delay has the transform

    ∫ P(U ∈ dx, state) D exp(A x) E[exp(A B)] 1 / rate

(Takine and Hasegawa, Stochastic Models 10, 1994; Takine, Journal of the Operations Research Society of Japan 39, 1996).
In A's eigenbasis that needs the transform of `held_work` at each z = -λ. The delay's tail is built from that of U's
tail, so that nothing cancels under a light load.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers.distributions.atoms import Atoms, common_unit
from solvers.distributions.bounded import Deterministic, Uniform
from solvers.distributions.gamma import Gamma
from solvers.distributions.totals import Duration, Total, atoms_of
from solvers.linalg.dense import EPS, Array
from solvers.methods.priority.decay import passage_decay
from solvers.methods.priority.graded import Transform, exact
from solvers.methods.priority.passage import lumped, pieces
from solvers.methods.priority.spectrum import Spectrum
from solvers.methods.priority.workloads import Workloads
from solvers.methods.workload.tail.cache import WorkloadCache

# Two points are one if they agree to so many digits of a period, and to so many of their own roundings.
_PHASE_DIGITS, _ROUNDINGS = 12, 16
# If fewer than this share find any work, their tail would lose two digits beside that of the others.
_LIGHT = 1e-2
# A transform's change between two close points is Cauchy's integral over this circle, in units of the transform's
# own scale. It has 13 digits within the last share of the radius, and beyond that the plain difference has 12.
_CIRCLE, _CLOSE = 1e-2 * np.exp(2j * np.pi * np.arange(8) / 8), 0.02


class Arrival(NamedTuple):
    """Customers who arrive by D, divided by their type's rate, and add the work `constant` + `rest` to U."""

    D: Array
    constant: float
    rest: Total


class Parts(NamedTuple):
    """A delay is the passage from what the `arrivals` add, and then an independent time `after`.

    It is never below `shift`, which is left out of every transform. `passage_shift` is the passage's part of that.
    """

    arrivals: list[Arrival]
    after: Total
    shift: float
    passage_shift: float

    def vary(self) -> bool:
        """Whether the delay may exceed its shift even in an empty queue."""
        return bool(self.after.parts) or any(
            a.rest.parts or a.constant > self.passage_shift for a in self.arrivals
        )


class TypeTransform:
    """`parts[served]` are those of type k's wait and sojourn. The D of an arrival leads to the passage's states."""

    def __init__(self, solved: Workloads, k: int) -> None:
        form = solved.form
        self.solved, self.k, self.u = solved, k, solved.u
        self.passage, self._unlumped = lumped(form.generator, form.jobs(k - 1), form.log_phases)
        self.jobs, self.blocking = solved.jobs(k), solved.blocking(k)
        _, self.idle, self.busy, _ = solved.holding(k)
        self.parts = self._parts(served=False), self._parts(served=True)
        # Whether the wait's and the sojourn's tails are split, as in `undelayed`.
        self.split = [self.busy @ self.u < _LIGHT and parts.vary() for parts in self.parts]

    def _parts(self, served: bool) -> Parts:
        form = self.solved.form
        own = ((form.laws[self.k], 1),) if served else ()
        arrivals = [
            Arrival(
                self.solved.scaled(position.D) @ self._unlumped / form.rates[self.k],
                *_split(position.ahead.parts + (own if form.preemptive else ())),
            )
            for position in form.positions(self.k)
        ]
        least, (constant, after) = min(a.constant for a in arrivals), _split(() if form.preemptive else own)
        return Parts(arrivals, after, least + constant, least)

    @cached_property
    def works(self) -> list[Duration]:
        """The times by which U jumps."""
        return [work for _, work in self.jobs + self.blocking]

    @cached_property
    def in_order(self) -> WorkloadCache | None:
        """The workload of the types up to this one, if they bring any."""
        workload = self.solved.levels[self.k + 1].workload
        return WorkloadCache(workload) if workload else None

    @cached_property
    def work_decay(self) -> float:
        """The decay rate of U."""
        rate = min((law.decay_rate() for _, law in self.blocking), default=math.inf)
        return min(rate, self.in_order.pole.rate) if self.in_order and rate else rate

    @cached_property
    def decay(self) -> tuple[float, float]:
        """λ and θ of `passage_decay`, which the wait and the sojourn share."""
        return passage_decay(self.passage, self.work_decay)

    @cached_property
    def earlier_atoms(self) -> list[Atoms]:
        return [atoms_of(work) for _, work in self.passage.jobs]

    @cached_property
    def lattice(self) -> float | None:
        """A time of which all the earlier types' work is a multiple. Then A + sI has the period 2πi / that time."""
        if self.earlier_atoms and all(atoms.is_whole_law() for atoms in self.earlier_atoms):
            return common_unit(np.concatenate([atoms.values for atoms in self.earlier_atoms]))
        return None

    def at(self, s: Array, transform: Transform = exact) -> Array:
        """The transforms at the points s: [served, 0] of the tail, and [served, 1] of the law itself.

        [served, 2] is that of the tail's part which is inverted: the whole, unless it is `split`.
        """
        values = np.empty((2, 3, len(s)), dtype=complex)
        graded = self.solved.held(self.k).graded
        plain = (-s.real > graded.steep) | (np.abs(s.real) > graded.dwarfing)
        for some, tilt in ((plain, math.inf), (~plain, 0.0)):
            if some.any():
                values[:, :, some] = self._at(s[some], transform, tilt)
        return values

    def _at(self, s: Array, transform: Transform, tilt: float) -> Array:
        """In the coordinates that suit this tilt."""
        chain = self.passage.graded.under(tilt)
        own = np.arange(len(s))
        base, twins = _within_a_period(s, self.lattice) if self.lattice and transform is exact else (s, own)
        firsts, sources = np.unique(twins, return_inverse=True)
        values = np.empty((2, 3, len(s)), dtype=complex)
        for some in pieces(len(firsts), len(self.passage.u)):
            spectrum = self.passage.at(base[firsts[some]], transform, chain)
            served = np.flatnonzero((sources >= some.start) & (sources < some.stop))
            for few in pieces(len(served), len(self.u), spectrum.values.shape[1] // len(self.passage.u)):
                points = served[few]
                copies = Spectrum(*(part[sources[points] - some.start] for part in spectrum))
                values[:, :, points] = self._from_spectrum(copies, s[points], transform, tilt)
        return values

    def _from_spectrum(self, spectrum: Spectrum, s: Array, transform: Transform, tilt: float) -> Array:
        rates, chain = spectrum.values - s[:, None], self.passage.graded.under(tilt)
        form = self.solved.form
        apart = np.abs(s)[:, None] + np.minimum(form.loads[self.k] * np.abs(rates), form.rates[self.k])
        tails, whole = self.solved.held(self.k).smoothed(rates, apart, transform, tilt)
        right, values = chain.basis @ spectrum.right * (spectrum.left @ chain.u)[:, None], []
        for (arrivals, after, _, shift), split in zip(self.parts, self.split, strict=True):
            tail = law = delayed = 0 * s
            for D, constant, rest in arrivals:
                columns = (D @ right).transpose(0, 2, 1)
                fixed = rates * (constant - shift) + spectrum.values * shift
                f = transform(rest, rates) if rest.parts else 0
                factor, weights = _whole(rest, rates, f) * np.exp(fixed), columns @ self.u
                found = rates * (tails * columns).sum(2) * factor
                tail = tail - (found + weights * (f + (1 + f) * np.expm1(fixed))).sum(1) / s
                law = law + ((whole * columns).sum(2) * factor).sum(1)
                if split and transform is exact:
                    change = _change(rest, -s, spectrum.values, f) + (1 + f) * np.expm1(
                        spectrum.values * constant
                    )
                    change = change * np.exp(-s * (constant - shift))[:, None]
                    delayed = delayed - (found + weights * change).sum(1) / s
            if after.parts:
                f = transform(after, -s)
                factor = _whole(after, -s, f)
                tail, law, delayed = tail * (1 + f) - f / s, law * factor, delayed * factor
            values.append((tail, law, delayed if split else tail))
        return np.array(values)


def _within_a_period(s: Array, lattice: float) -> tuple[Array, Array]:
    """The points less their whole periods; and for each the place of one that is the same but for its rounding."""
    turns = s.imag * lattice / (2 * math.pi)
    base, order = s - 2j * math.pi / lattice * turns.round(), np.abs(turns).argsort()
    keys = s.real + 1j * (turns - turns.round()).round(_PHASE_DIGITS)
    _, firsts, groups = np.unique(keys[order], return_index=True, return_inverse=True)
    twins = order[firsts[groups]][order.argsort()]
    # Far out in time the points near the real axis differ by less than those digits.
    return base, np.where(
        np.abs(base[twins] - base) <= _ROUNDINGS * EPS * np.abs(s), twins, np.arange(len(s))
    )


def _change(time: Total, z: Array, steps: Array, there: Array | int) -> Array | int:
    """f(z + steps) - f(z) for the time's transform f, whose values at z + steps are `there`."""
    if not time.parts:
        return 0
    order = 1 + time.has_moment(2)
    *_, lower, upper = time.series(order)
    offsets = np.outer(np.minimum(time.decay_rate() - z.real, lower / upper if upper else 1), _CIRCLE)
    here = time.transform(z)[:, None]
    around = time.transform(z[:, None] + offsets) - here
    slopes = (around[:, None] / (offsets[:, None] - steps[..., None])).mean(axis=2)
    return np.where(np.abs(steps) < _CLOSE * offsets[:, :1].real, steps * slopes, there - here)


def _whole(time: Total, z: Array, less_one: Array | int) -> Array | int:
    """E[exp(z B)]. An Erlang law's is so often below rounding that small cdfs need it in closed form."""
    law = time.single_law()
    if not isinstance(law, Gamma):
        return 1 + less_one
    return np.where(np.abs(less_one) < 1 / 2, 1 + less_one, (1 - z * law.mean() / law.shape) ** -law.shape)


def _split(parts: tuple[tuple[Duration, int], ...]) -> tuple[float, Total]:
    """The constant terms of a sum, and the rest. A uniform law's start is one: a series is slow beside such a kink."""
    constant = math.fsum(law._lower_end() * n for law, n in parts if isinstance(law, Deterministic | Uniform))
    rest = [(Uniform(0, law.high - law.low) if isinstance(law, Uniform) else law, n) for law, n in parts]
    return constant, Total(tuple(part for part in rest if not isinstance(part[0], Deterministic)))
