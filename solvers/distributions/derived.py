"""Computed laws that stand in front of others."""

from collections.abc import Callable, Iterator
from typing import Any

from solvers.distributions.distribution import Distribution, distribution
from solvers.distributions.law import Law, Scaled
from solvers.errors import ConvergenceError, QueueError, UnsupportedError
from solvers.linalg.dense import Array


class MeanOnly(Law):
    """A queue length of which only the mean is known, by Little's law."""

    discrete = True

    def __init__(self, mean: Callable[[], float], reason: str) -> None:
        self._mean, self._reason = mean, reason

    def _refuse(self, x: object = None) -> Any:
        raise UnsupportedError(f"Only the mean of this queue length is known. {self._reason}")

    def _moment(self, k: int) -> float:
        return self._mean() if k == 1 else self._refuse()

    _tail = _decay_rate = _tail_weight = _refuse


class FirstAble(Law):
    """One law as several methods compute it: a question goes to the first of them that can answer it."""

    def __init__(self, first: Law, others: Callable[[], Iterator[Law]]) -> None:
        self._first_law, self._others = first, others
        self.discrete, self.signed = first.discrete, first.signed

    def _ask(self, question: Callable[[Law], Any]) -> Any:
        try:
            return question(self._first_law)
        except (UnsupportedError, ConvergenceError) as refusal:
            for law in self._others():
                try:
                    return question(law)
                except (QueueError, AttributeError):
                    continue
            raise refusal from None

    def _moment(self, k: int) -> float:
        return self._ask(lambda law: law._moment(k))

    def _tail(self, x: Array) -> Scaled:
        return self._ask(lambda law: law._tail(x))

    def _cdf(self, x: Array) -> Array:
        return self._ask(lambda law: law._cdf(x))

    def _density(self, x: Array) -> Array:
        return self._ask(lambda law: law._density(x))

    def _upper_end(self) -> float:
        return self._ask(lambda law: law._upper_end())

    def _decay_rate(self) -> float:
        return self._ask(lambda law: law._decay_rate())

    def _tail_weight(self) -> float | None:
        return self._ask(lambda law: law._tail_weight())

    def _for_models(self) -> Law:
        return next((law for law in self._others() if isinstance(law, Distribution)), self)

    def __add__(self, other: Law) -> Distribution:
        return distribution(self, "A term of a sum") + other

    def __getattr__(self, name: str) -> Any:
        """What only some forms of the law have, such as a matrix-exponential law's `T`."""
        if not name.startswith("_"):
            if hasattr(self._first_law, name):
                return getattr(self._first_law, name)
            if name in ("v", "T", "h", "d", "exponentials", "representation", "minimal_order"):
                for law in self._others():
                    if hasattr(law, name):
                        return getattr(law, name)
        raise AttributeError(f"This law has no attribute {name!r}.")
