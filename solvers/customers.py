"""What the customers of some types experience. Each part is computed when it is first asked for."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core.law import Law
from solvers.core.lazy import cached_property
from solvers.core.method import Feature
from solvers.core.outcome import Types
from solvers.dispatch import Attempts
from solvers.distributions.derived import FallbackLaw, MeanOnly, ScaledLaw
from solvers.distributions.distribution import Distribution
from solvers.distributions.geometric_tail import GeometricTail
from solvers.errors import ConvergenceError, UnsupportedError

# The features without which a share of the arrivals is what it is in a plain queue, and that value.
_SHARES: dict[str, tuple[set[Feature], float]] = {
    "loss": ({"buffer"}, 0.0),
    "abandonment": ({"patience"}, 0.0),
    "served": ({"buffer", "patience"}, 1.0),
}


class Customers:
    """What the customers of some types experience.

    Attributes
    ----------
    share
        Their fraction of all arrivals.
    """

    def __init__(self, attempts: Attempts, types: Types) -> None:
        rates = attempts.model.type_rates().tolist()
        self._attempts, self._types = attempts, types
        self._rate = sum(rates[k] for k in types)
        self.share: float = self._rate / sum(rates)

    @cached_property
    def waiting(self) -> Law:
        """The time from arrival to the first start of service, of those who are served."""
        return self._law("waiting")

    @cached_property
    def sojourn(self) -> Law:
        """The time from arrival to the end of service, of those who are served."""
        return self._law("sojourn")

    @cached_property
    def queue_length(self) -> Law:
        """How many of these customers are in the system, in service too, at a random time."""
        return self._count("queue_length", partial(self._by_little, "sojourn"))

    @cached_property
    def number_waiting(self) -> Law:
        """How many of these customers are in the queue but not in service, at a random time."""
        if (
            "priority" in self._attempts.features
            and getattr(self._attempts.model, "priority", None) == "preemptive"
        ):
            # One who is preempted waits again, which `waiting` does not count.
            return self._count("number_waiting", None)
        return self._count("number_waiting", partial(self._by_little, "waiting"))

    @cached_property
    def seen_on_arrival(self) -> Law:
        """How many customers, of any type, one of these finds in the system, whether or not it gets in.

        Those ahead of it in its own batch count.
        """
        return self._law("seen_on_arrival")

    @cached_property
    def backlog(self) -> Law:
        """The unfinished work of these customers at a random time, at one server, in the unit of `service`."""
        model = self._attempts.model
        if "servers" in self._attempts.features:
            raise UnsupportedError("The backlog is defined for one server. Use queue_length or waiting.")
        law = self._law("backlog")
        return law if model.speed == 1 else law._times(model.speed) or ScaledLaw(law, model.speed)

    @cached_property
    def loss(self) -> float:
        """The share of these arrivals who are turned away because the buffer is full."""
        return self._fraction("loss")

    @cached_property
    def abandonment(self) -> float:
        """The share of these arrivals who give up while they wait."""
        return self._fraction("abandonment")

    @cached_property
    def throughput(self) -> float:
        """How many of these customers are served in a unit of time."""
        return self._rate * self._fraction("served") if self._rate else 0.0

    def served_within(self, t: ArrayLike) -> Any:
        """The share of these arrivals whose service starts within `t`, which is a number or an array."""
        return self._fraction("served") * self.waiting.cdf(t)

    def loss_halfwidth(self) -> float:
        """Half the width of the 95% interval of a simulated `loss`."""
        return self._halfwidth("loss")

    def abandonment_halfwidth(self) -> float:
        """Half the width of the 95% interval of a simulated `abandonment`."""
        return self._halfwidth("abandonment")

    def throughput_halfwidth(self) -> float:
        """Half the width of the 95% interval of a simulated `throughput`."""
        return self._rate * self._halfwidth("served") if self._rate else 0.0

    def served_within_halfwidth(self, t: ArrayLike) -> Any:
        """Half the width of the 95% interval of a simulated `served_within(t)`."""
        return self._halfwidth("served_within", t)

    def _is_certain(self, share: str) -> bool:
        return share in _SHARES and _SHARES[share][0].isdisjoint(self._attempts.features)

    def _fraction(self, name: str) -> float:
        if self._is_certain(name):
            return _SHARES[name][1]
        self._check_arriving(name)
        for outcome in chain([self._attempts.first], self._attempts.others()):
            if name in outcome.shares:
                return float(outcome.shares[name](self._types))
        raise UnsupportedError(f"This solution has no {name}. {self._attempts.refusal(name)}")

    def _halfwidth(self, name: str, *at: ArrayLike) -> Any:
        if self._is_certain(name):
            return 0.0
        self._check_arriving(name)
        if name not in self._attempts.first.halfwidths:
            raise UnsupportedError("Only a simulation has confidence intervals.")
        return self._attempts.first.halfwidths[name](self._types, *at)

    def _by_little(self, time: str) -> float:
        return self.throughput * getattr(self, time).mean()

    def _count(self, quantity: str, by_little: Callable[[], float] | None) -> Law:
        """The law of a count; or its mean by Little's law, where no exact method gives more."""
        attempts = self._attempts
        attempts.model.check_defined(quantity)
        if not self._rate:
            return GeometricTail(np.zeros(1), np.zeros((1, 1)), np.ones(1))
        # Those who give up are in the queue too, but in neither the wait nor the sojourn.
        if not (by_little and attempts.method.exact) or "patience" in attempts.features:
            return self._law(quantity)
        if quantity not in attempts.first.laws:
            return self._backed(MeanOnly(by_little, attempts.refusal(quantity)), quantity)
        try:
            return self._law(quantity)
        except (UnsupportedError, ConvergenceError) as refusal:
            return MeanOnly(by_little, str(refusal))

    def _check_arriving(self, quantity: str) -> None:
        if not self._rate:
            raise UnsupportedError(
                f"No customer of type {list(self._types)} ever arrives, so there is no {quantity}."
            )

    def _law(self, quantity: str) -> Law:
        self._attempts.model.check_defined(quantity)
        self._check_arriving(f"{quantity} law")
        first = self._attempts.first
        try:
            if quantity not in first.laws:
                raise UnsupportedError(f"There is no {quantity} law. {self._attempts.refusal(quantity)}")
            law = first.laws[quantity](self._types)
        except (UnsupportedError, ConvergenceError):
            for law in self._attempts.other_laws(quantity, self._types):
                return self._backed(law, quantity)
            raise
        return self._backed(law, quantity)

    def _backed(self, law: Law, quantity: str) -> Law:
        if isinstance(law, Distribution) or not self._attempts.automatic:
            return law
        return FallbackLaw(law, partial(self._attempts.other_laws, quantity, self._types))
