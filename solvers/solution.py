"""What `solve` returns. Each part is computed when it is first asked for."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from solvers.attempts import Attempts
from solvers.distributions import checks
from solvers.distributions.derived import FirstAble, MeanOnly
from solvers.distributions.distribution import Distribution
from solvers.distributions.geometric_tail import GeometricTail
from solvers.distributions.law import Law
from solvers.errors import ConvergenceError, InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.results.outcome import Types


class Customers:
    """What the customers of some types experience.

    Attributes
    ----------
    share
        Their fraction of all customers.
    """

    def __init__(self, attempts: Attempts, types: Types) -> None:
        rates = attempts.model.rates.tolist()
        self._attempts, self._types = attempts, types
        self._rate = sum(rates[k] for k in types)
        self.share: float = self._rate / sum(rates)

    @cached_property
    def waiting(self) -> Law:
        """The time from arrival to the start of service, for one of these customers picked at random."""
        return self._law("waiting")

    @cached_property
    def sojourn(self) -> Law:
        """The wait plus the customer's own service."""
        return self._law("sojourn")

    @cached_property
    def queue_length(self) -> Law:
        """How many of these customers are in the system, in service too, at a random time."""
        if not self._rate:
            return GeometricTail(np.zeros(1), np.zeros((1, 1)), np.ones(1))
        if "queue_length" in self._attempts.first.laws or not self._attempts.method.exact:
            return self._law("queue_length")
        reason = self._attempts.refusal("queue_length")
        return self._backed(MeanOnly(self._by_little, reason), "queue_length")

    def _by_little(self) -> float:
        return self._rate * self.sojourn.mean()

    def _law(self, quantity: str) -> Law:
        if not self._rate:
            raise UnsupportedError(
                f"No customer of type {list(self._types)} ever arrives, so none has a {quantity} time."
            )
        first = self._attempts.first
        try:
            if quantity not in first.laws:
                raise UnsupportedError(f"There is no {quantity} law. {self._attempts.refusal(quantity)}")
            law = first.laws[quantity](self._types)
        except (UnsupportedError, ConvergenceError) as refusal:
            for law in self._others(quantity):
                return law
            if quantity == "queue_length" and self._attempts.method.exact:
                return MeanOnly(self._by_little, str(refusal))
            raise
        return law if isinstance(law, Distribution) else self._backed(law, quantity)

    def _backed(self, law: Law, quantity: str) -> Law:
        return FirstAble(law, partial(self._others, quantity)) if self._attempts.automatic else law

    def _others(self, quantity: str) -> Iterator[Law]:
        for i, outcome in enumerate(self._attempts.others()):
            try:
                if quantity in outcome.laws:
                    key = (i, quantity, self._types)
                    if key not in self._attempts.laws:
                        self._attempts.laws[key] = outcome.laws[quantity](self._types)
                    yield self._attempts.laws[key]
            except (UnsupportedError, ConvergenceError):
                continue


class Solution(Customers):
    """The steady state of a queue.

    Attributes
    ----------
    waiting, sojourn, queue_length
        The laws for all customers together.
    by_type
        The same three, and `share`, for each customer type.
    utilization
        The share of the servers' time that is spent serving.
    method, exact, residual, iterations
        The algorithm that `solve` ran, whether it is exact, the relative residual of its equation, and its steps.
    """

    def __init__(self, attempts: Attempts) -> None:
        super().__init__(attempts, tuple(range(len(attempts.model.rates))))
        self.utilization: float = attempts.model.utilization
        self.method: str = attempts.method.name
        self.exact: bool = attempts.method.exact
        self.residual: float = float(attempts.first.residual)
        self.iterations: int = attempts.first.iterations

    @cached_property
    def by_type(self) -> tuple[Customers, ...]:
        return tuple(Customers(self._attempts, (k,)) for k in self._types)

    def of_types(self, types: Iterable[int]) -> Customers:
        """The customers of any of these types, together."""
        given = checks.listed(list(types) if isinstance(types, Iterable) else types, "types", "type numbers")
        chosen = sorted({checks.whole(k, "A type", 0) for k in given})
        if chosen[-1] >= len(self._types):
            raise InvalidModelError(
                f"There is no type {chosen[-1]}: the types are 0 to {len(self._types) - 1}."
            )
        return Customers(self._attempts, tuple(chosen))

    @cached_property
    def T(self) -> Array:
        """Sengupta's matrix: the age of the customer in service has a density proportional to exp(T x)."""
        return self._extra("T")

    @cached_property
    def R(self) -> Array:
        """The rate matrix of a matrix-geometric solution."""
        return self._extra("R")

    @cached_property
    def factors(self) -> Any:
        """The Wiener-Hopf factors, with I - kernel(s) = plus(s) @ minus(s)."""
        return self._extra("factors")

    def _extra(self, name: str) -> Any:
        for outcome in chain([self._attempts.first], self._attempts.others()):
            if name in outcome.extras:
                return outcome.extras[name]()
        raise UnsupportedError(f"This solution has no {name}. {self._attempts.refusal(name)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self._attempts,)

    def __repr__(self) -> str:
        kind = "exact" if self.exact else "approximate"
        return f"<Solution by {self.method}, {kind}, at utilization {self.utilization:.6g}>"
