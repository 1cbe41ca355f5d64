"""Computed laws that stand in front of others."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from solvers.core.law import Law, Scaled
from solvers.distributions.distribution import Distribution
from solvers.errors import TRY_AUTO, ConvergenceError, QueueError, UnsupportedError
from solvers.linalg.dense import Array


class MeanOnly(Law):
    """A law of which only the mean is known, as by Little's law."""

    def __init__(self, mean: Callable[[], float], reason: str, discrete: bool = True) -> None:
        self._mean, self._reason, self.discrete = mean, reason, discrete

    def _refuse(self, x: object = None) -> Any:
        raise UnsupportedError(f"Only the mean of this law is known. {self._reason}")

    def has_moment(self, k: int) -> bool:
        return self._mean() < math.inf and (k < 2 or self._refuse())

    def _moment(self, k: int) -> float:
        return self._mean() if k == 1 else self._refuse()

    _tail = _decay_rate = _tail_weight = _refuse


class FallbackLaw(Law):
    """One law as several methods compute it: a question goes to the first of them that can answer it."""

    def __init__(self, first: Law, others: Callable[[], Iterator[Law]]) -> None:
        self._first_law, self._others = first, others
        self.discrete, self.signed = first.discrete, first.signed

    def _ask(self, question: str, *arguments: Any) -> Any:
        try:
            return getattr(self._first_law, question)(*arguments)
        except (UnsupportedError, ConvergenceError) as refusal:
            for law in self._others():
                try:
                    return getattr(law, question)(*arguments)
                except (QueueError, AttributeError):
                    continue
            refusal.args = (str(refusal).replace(TRY_AUTO, "No other exact method gives it either."),)
            raise refusal from None

    def has_moment(self, k: int) -> bool:
        return self._ask("has_moment", k)

    def variance(self) -> float:
        return self._ask("variance")

    def _moment(self, k: int) -> float:
        return self._ask("_moment", k)

    def _jumps(self) -> Array:
        return self._first_law._jumps()

    def _typical(self) -> float:
        return self._ask("_typical")

    def _tail(self, x: Array) -> Scaled:
        return self._ask("_tail", x)

    def _log_tail(self, x: Array) -> Array:
        return self._ask("_log_tail", x)

    def _cdf(self, x: Array) -> Array:
        return self._ask("_cdf", x)

    def _density(self, x: Array) -> Array:
        return self._ask("_density", x)

    def _lower_quantile(self, p: float) -> float:
        try:
            return self._first_law._lower_quantile(p)
        except (UnsupportedError, ConvergenceError):
            return super()._lower_quantile(p)

    def _log_excess(self, x: float, target: float) -> float:
        return self._ask("_log_excess", x, target)

    def _upper_quantile(self, p: float) -> float:
        try:
            return self._ask("_upper_quantile", p)
        except (UnsupportedError, ConvergenceError):
            return super()._upper_quantile(p)

    def _upper_end(self) -> float:
        return self._ask("_upper_end")

    def _decay_rate(self) -> float:
        return self._ask("_decay_rate")

    def _tail_weight(self) -> float | None:
        return self._ask("_tail_weight")

    def _for_models(self) -> Law:
        return next((law for law in self._others() if isinstance(law, Distribution)), self)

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


class ScaledLaw(Law):
    """The law of factor · X, for a continuous law of X."""

    def __init__(self, law: Law, factor: float) -> None:
        self._law, self._factor, self.signed = law, factor, law.signed

    def has_moment(self, k: int) -> bool:
        return self._law.has_moment(k)

    def variance(self) -> float:
        return self._law.variance() * self._factor**2

    def _moment(self, k: int) -> float:
        return self._law._moment(k) * self._factor**k

    def _tail(self, x: Array) -> Scaled:
        return self._law._tail(x / self._factor)

    def _log_tail(self, x: Array) -> Array:
        return self._law._log_tail(x / self._factor)

    def _cdf(self, x: Array) -> Array:
        return self._law._cdf(x / self._factor)

    def _density(self, x: Array) -> Array:
        return self._law._density(x / self._factor) / self._factor

    def _upper_end(self) -> float:
        return self._law._upper_end() * self._factor

    def _upper_quantile(self, p: float) -> float:
        return self._law._upper_quantile(p) * self._factor

    def _lower_quantile(self, p: float) -> float:
        return self._law._lower_quantile(p) * self._factor

    def _decay_rate(self) -> float:
        return self._law._decay_rate() / self._factor

    def _tail_weight(self) -> float | None:
        return self._law._tail_weight()
