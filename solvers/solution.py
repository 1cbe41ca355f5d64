"""What `solve` returns. Each part is computed when it is first asked for."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from solvers.core import checks
from solvers.core.lazy import cached_property
from solvers.customers import Customers
from solvers.dispatch import Attempts
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.linalg.dense import Array


class Solution(Customers):
    """The steady state of a queue, as `solve` returns it. Each part is computed when it is first asked for.

    Attributes
    ----------
    method
        The name of the algorithm that `solve` ran. Under "auto", a later part may come from another.
    exact
        False for a simulation and for the one-term tail.
    residual
        The relative residual of that algorithm's equation.
    iterations
        The steps that it took.

    Examples
    --------
    >>> import solvers as sv
    >>> calls = sv.with_types(sv.Poisson(rate=48), shares=[0.25, 0.75])
    >>> solution = sv.solve(sv.Queue(calls, sv.Exponential(mean=1), servers=50, patience=sv.Exponential(mean=2)))
    >>> round(solution.abandonment, 6), round(solution.served_within(1 / 3), 3), round(solution.utilization, 3)
    (0.030912, 0.943, 0.93)
    >>> solution.by_type[0].share, round(solution.by_type[0].throughput, 2)
    (0.25, 11.63)
    """

    def __init__(self, attempts: Attempts) -> None:
        super().__init__(attempts, tuple(range(len(attempts.model.type_rates()))))
        self.method: str = attempts.method.name
        self.exact: bool = attempts.method.exact
        self.residual: float = float(attempts.first.residual)
        self.iterations: int = attempts.first.iterations

    @cached_property
    def utilization(self) -> float:
        """The share of the servers' time that is spent serving."""
        model, measured = self._attempts.model, self._attempts.first.utilization
        if self._is_certain("served"):
            return model.utilization
        if measured is not None:
            return float(measured())
        means = model.mean_services()
        carried = np.array([part.throughput for part in self.by_type]) @ means
        return min(model.utilization * float(carried / (model.rates @ means)), 1.0)

    @cached_property
    def by_type(self) -> tuple[Customers, ...]:
        """For each type, its own laws and shares, and its `share` of all arrivals."""
        return tuple(Customers(self._attempts, (k,)) for k in self._types)

    def of_types(self, types: Iterable[int]) -> Customers:
        """As `by_type`, for the customers of any of these `types` together."""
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
