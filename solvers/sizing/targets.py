"""What a search aims at: a bound on the share of arrivals who are late, or on the share who are lost."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from solvers.core import checks
from solvers.core.law import Law
from solvers.customers import Customers
from solvers.errors import ConvergenceError, InvalidModelError, UnsupportedError, suggestion
from solvers.solution import Solution

_SYMBOLS = {"waiting": "W", "sojourn": "sojourn"}
# An event that n trials never showed has a probability below 3/n, with 95% confidence.
_RULE_OF_THREE = 3


@dataclass(frozen=True)
class Target:
    """At most the share `bound` of the arrivals of `types` are late; or, with no `delay`, are turned away.

    Late are those who are turned away, who give up, or whose `quantity` exceeds `delay`.
    """

    bound: float
    delay: float | None
    quantity: str
    types: Any

    def excess(self, solution: Solution) -> float:
        """The logarithm of the share over its bound: the target is met where this is not positive."""
        customers = solution if self.types is None else solution.of_types(self.types)
        if self.delay is not None:
            return self._log_late(solution, customers, self.delay) - math.log(self.bound)
        if not customers.loss and solution.method == "simulation" and customers.loss_halfwidth():
            self._check_run_length(solution, customers)
        return _log(customers.loss) - math.log(self.bound)

    def shortfall(self, excess: float) -> str:
        """How the target is missed, in words."""
        name = "the loss" if self.delay is None else f"P({_SYMBOLS[self.quantity]} > {self.delay:g})"
        return f"{name} is {self.bound * math.exp(excess):.3g}, above the target of {self.bound:g}"

    def _log_late(self, solution: Solution, customers: Customers, delay: float) -> float:
        unserved = customers.loss + customers.abandonment
        if unserved >= 1 or not customers.throughput:
            return 0.0
        law = getattr(customers, self.quantity)
        if solution.exact and not (unserved or law.discrete or law.signed):
            # Far from the bound its side is enough, and the digits of so small a tail can cost minutes.
            with suppress(ConvergenceError):
                if math.isfinite(excess := law._log_excess(delay, math.log(self.bound))):
                    return excess + math.log(self.bound)
        try:
            tail = _log_tail(law, delay, self.bound)
        except UnsupportedError:
            if solution.method != "simulation":
                raise
            # The run saw no delay as long as this.
            tail = -math.inf
            if not unserved:
                self._check_run_length(solution, customers)
        return math.log(unserved + (1 - unserved) * math.exp(tail)) if unserved else tail

    def _check_run_length(self, solution: Solution, customers: Customers) -> None:
        """Refuse a run that saw no such customer, but would hardly have seen one at the bound either."""
        needed = _RULE_OF_THREE / (self.bound * customers.share)
        if solution.iterations < round(needed):
            raise UnsupportedError(
                f"A run of {solution.iterations:,} customers cannot show that a share is below {self.bound:g}: "
                f"that takes {needed:,.0f} at least. Simulate more customers, or use an exact method."
            )


def checked_targets(delay: Any, probability: Any, loss: Any, quantity: Any, types: Any) -> list[Target]:
    """The targets that these arguments state, that of the loss first."""
    if not isinstance(quantity, str) or quantity not in _SYMBOLS:
        raise InvalidModelError(f"quantity is {quantity!r:.80}. {suggestion(quantity, _SYMBOLS)}")
    if (delay is None) != (probability is None):
        missing = "delay" if delay is None else "probability"
        raise InvalidModelError(f"{missing} is missing: a target P(W > delay) ≤ probability needs both.")
    if delay is None and loss is None:
        raise InvalidModelError("There is no target. Give delay and probability, or loss, or all three.")
    with suppress(TypeError):
        types = list(types)  # an iterator would serve only the first probe
    targets = [] if loss is None else [Target(_share(loss, "loss"), None, quantity, types)]
    if delay is not None:
        delay = checks.positive(delay, "delay", or_zero=True)
        targets.append(Target(_share(probability, "probability"), delay, quantity, types))
    return targets


def _share(value: Any, name: str) -> float:
    share = checks.number(value, name)
    if not 0 < share < 1:
        raise InvalidModelError(f"{name} is {share:g}, but it must lie strictly between 0 and 1.")
    return share


def _log(share: float) -> float:
    return math.log(share) if share else -math.inf


def _log_tail(law: Law, delay: float, bound: float) -> float:
    try:
        return law.logccdf(delay)
    except ConvergenceError:
        # Far inside the target the tail may be out of reach. It is enough that an earlier point is inside too.
        for halvings in range(12):
            with suppress(ConvergenceError):
                if (tail := law.ccdf(delay / 2**halvings)) <= bound:
                    return _log(tail)
                break
        raise
