"""Poisson arrivals of batches."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.distributions.discrete import Discrete
from solvers.distributions.distribution import Distribution, as_distribution
from solvers.distributions.masses import masses_from_one
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.processes.process import Process
from solvers.processes.views import Markovian, Rational


class BatchPoisson(Process):
    """Batches of independent sizes that arrive as a Poisson stream.

    Parameters
    ----------
    rate
        The batches in a unit of time.
    sizes
        A law on 1, 2, 3, ..., or what `Discrete` takes: [P(1), P(2), ...] or {size: probability}.

    Examples
    --------
    >>> import solvers as sv
    >>> BatchPoisson(rate=0.5, sizes=sv.Geometric(mean=4)).mean()
    0.5
    """

    rate: float
    sizes: Distribution

    def __init__(self, rate: float, sizes: ArrayLike | Distribution) -> None:
        sizes = as_distribution(sizes, "sizes") or Discrete(masses_from_one(sizes, "sizes"))
        if not sizes.in_slots():
            raise InvalidModelError(
                f"sizes must be a law on 1, 2, 3, ..., such as Geometric, but it is {sizes!r}."
            )
        self._state(rate=checks.positive(rate, "rate"), sizes=sizes)

    @cached_property
    def rates(self) -> Array:
        return checks.locked(np.array([self.rate * self.sizes.mean()]))

    def batched(self) -> bool:
        return self.sizes.mean() > 1

    def phase_count(self) -> int:
        return 1

    def stretched(self, factor: float) -> Process:
        return BatchPoisson(self.rate / factor, self.sizes)

    def rational(self) -> Rational:
        # A customer's state is a phase of the batch's size, and the last of a batch starts the next interval.
        v, T, h, _ = self.sizes.slots()
        return Rational(
            h[:, None], np.array([[-self.rate]]), self.rate * v[None], T, np.zeros(len(v), dtype=int)
        )

    def markovian(self) -> Markovian:
        largest = self.sizes.iccdf(0)
        if largest > 1000:
            raise UnsupportedError("The batches are unbounded, or hold over 1,000 customers.")
        masses = -np.diff(self.sizes.ccdf(np.arange(largest + 1)))
        if self.sizes.discrete:
            masses = self.sizes.pmf(np.arange(1, largest + 1))
        marks = {(0,) * k: np.array([[self.rate * p]]) for k, p in enumerate(masses.tolist(), 1) if p}
        return Markovian(np.array([[-self.rate]]), marks)
