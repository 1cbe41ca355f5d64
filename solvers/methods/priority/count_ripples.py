"""How fast the probabilities of a count may oscillate far out (derived here).

While earlier types are served, the later ones pile up at their rate λ. Busy periods that are made of nearly constant
services oscillate at some frequency ω in time, and so leave the frequency ω / λ in the count. The arrivals' own noise
blurs it: n arrivals of a chain with m states have a variance of at least about n / m.
"""

import math

import numpy as np

from solvers.core.outcome import Types
from solvers.distributions.resonances import resonances
from solvers.distributions.totals import atoms_of
from solvers.methods.priority import breaks
from solvers.methods.priority.form import PriorityQueue
from solvers.methods.priority.ripples import FAINT, steady_lengths


class CountRipples:
    """Of the count of these types, whose tail decays at the `rate`."""

    def __init__(self, form: PriorityQueue, types: Types, rate: float) -> None:
        self._rate, found = rate, []
        for k in types:
            for frequency, decay in _in_time(form, k):
                for piling in _arrival_rates(form, [j for j in types if j >= k]):
                    noise = (frequency / piling) ** 2 / 2 / len(form.log_phases)
                    found.append((frequency / piling, decay / piling + noise))
        self._frequencies, self._decays = np.reshape(found, (-1, 2)).T

    def frequency(self, n: float) -> float:
        """The highest one that a series must reach at n. A ripple is the square of the tail's fall in one radian."""
        logs = 2 * np.log(np.minimum((self._rate + 1 / n) / self._frequencies, 1)) - self._decays * n
        return float(self._frequencies[logs > math.log(FAINT)].max(initial=0))


def _in_time(form: PriorityQueue, k: int) -> set[tuple[float, float]]:
    """The frequencies of the work of the types before k, and the rates at which its spread damps them."""
    works = [work for _, work in form.jobs(k - 1)]
    found = {(2 * math.pi / x, 2 * math.pi**2 * scv / x) for work in works for x, scv in steady_lengths(work)}
    for law in {law for work in works for law in breaks.laws_in(work)}:
        if len((atoms := atoms_of(law)).values) > 1 or len(steady_lengths(law)) > 1:
            found.update(resonances(law, atoms, 0.0, law.mean()))
    return found


def _arrival_rates(form: PriorityQueue, types: list[int]) -> set[float]:
    """Those of these types together: on average, and in each state."""
    by_state = sum(sum(counts[j] for j in types) * D.sum(axis=1) for counts, D in form.batches.items())
    return {float(form.rates[types].sum()), *np.ravel(by_state).tolist()} - {0.0}
