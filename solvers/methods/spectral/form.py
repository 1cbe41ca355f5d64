"""Classes of equal on-off sources, and Poisson streams, that bring work to one server."""

import math
from typing import NamedTuple

import numpy as np

from solvers.core.lazy import cached_property
from solvers.distributions.distribution import Distribution
from solvers.linalg.dense import Array

# The services' moments up to this order are computed once. They give J(s) to rounding up to s E[B] of a few hundredths.
KEPT_ORDER = 10


class Sources(NamedTuple):
    """`size` equal sources, each of which turns on at the rate a and off at the rate b."""

    size: int
    a: float
    b: float

    @property
    def activity(self) -> float:
        """The share of the time that a source is on."""
        return self.a / (self.a + self.b)

    @property
    def deviation(self) -> float:
        """The standard deviation of the number that are on."""
        size, a, b = self
        return math.sqrt(size * (a / (a + b)) * (b / (a + b)))


class Stream(NamedTuple):
    """Customers of one type, whom each source of a `group` sends at this rate while it is on."""

    type: int
    group: int
    rate: float
    service: Distribution


class OnOffWork:
    """Group c is `classes[c]`, the largest first. The Poisson streams are one more group: one source, always on.

    Attributes
    ----------
    shape
        A state says how many sources of each class are on.
    sizes
        The number of sources in each group.
    first_terms
        The terms of `series` up to j = 3, as lists. Term 1 is the load of an active source.
    """

    def __init__(self, classes: list[Sources], streams: list[Stream], utilization: float) -> None:
        self.classes, self.streams, self.utilization = classes, streams, utilization
        self.shape = tuple([sources.size + 1 for sources in classes])
        self.sizes = [sources.size for sources in classes] + [1]
        self.first_terms = [[0.0] * 4 for _ in range(len(classes) + 1)]
        for _, group, rate, service in streams:
            for j, term in enumerate(service.series(3).tolist()):
                self.first_terms[group][j] += rate * term

    def by_group(self, values: list[Array]) -> Array:
        """Σ rate · value over the streams of each group, from a value for each stream."""
        totals = np.zeros((len(self.classes) + 1, *values[0].shape), dtype=values[0].dtype)
        for stream, value in zip(self.streams, values, strict=True):
            totals[stream.group] += stream.rate * value
        return totals

    def exponents(self, s: Array) -> Array:
        """J(s) = Σ rate · (1 - E[exp(-s B)]) for each group: the Laplace exponent of the work of one active source."""
        J, z = np.zeros((len(self.shape) + 1, len(s)), s.dtype), -s
        for _, group, rate, service in self.streams:
            J[group] -= rate * service.transform(z)
        return J

    def series(self, count: int) -> Array:
        """Σ rate · E[B^j]/j! for each group, and j = 0, ..., count."""
        if count <= KEPT_ORDER:
            return self._series[:, : count + 1]
        return self.by_group([stream.service.series(count) for stream in self.streams])

    @cached_property
    def _series(self) -> Array:
        return self.by_group([stream.service.series(KEPT_ORDER) for stream in self.streams])
