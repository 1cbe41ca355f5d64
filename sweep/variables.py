"""What the variables of a store are called, and what they mean: for experiments, stores and plots alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

TYPE = "customer_type"
DIAGNOSTICS = ("utilization", "residual", "cpu_seconds")
BOOKKEEPING = ("status", "message", "solved_by", "exact", *DIAGNOSTICS)
SEARCHES = {"largest": "largest admissible", "smallest": "smallest sufficient"}


class Quantity(NamedTuple):
    """What a solution has a law of, and the letter for its values: t for a time, n for a count, x for work."""

    words: str
    letter: str


QUANTITIES = {
    "waiting": Quantity("waiting time", "t"),
    "sojourn": Quantity("sojourn time", "t"),
    "queue_length": Quantity("queue length", "n"),
    "number_waiting": Quantity("number waiting", "n"),
    "seen_on_arrival": Quantity("number seen on arrival", "n"),
    "backlog": Quantity("backlog", "x"),
}


def quantity_of(name: str) -> Quantity:
    """Return a quantity. The measures that belong to no law have the name "", and are about the wait."""
    return QUANTITIES[name or "waiting"]


@dataclass(frozen=True)
class Argument:
    """What a statistic is taken at. One with no `name` and `letter` is a value of the quantity itself."""

    wanted: str
    accepts: Callable[[float], bool]
    type: type = float
    name: str = ""
    letter: str = ""


@dataclass(frozen=True)
class Statistic:
    """A number that a law or a solution gives.

    In `phrase` and `units`, X is the quantity, x the argument and T the quantity's unit. A simulation gives a
    confidence interval for one that `has_interval`. A `rare` one may be too small for a linear scale.
    """

    phrase: str
    units: str = ""
    argument: Argument | None = None
    has_interval: bool = False
    rare: bool = False

    def letter(self, quantity: str) -> str:
        """Return the letter that stands for the argument."""
        return (self.argument and self.argument.letter) or quantity_of(quantity).letter

    def name(self, quantity: str, at: str | None = None, halfwidth: bool = False) -> str:
        """Name the statistic of a quantity in words, at an argument or at its letter.

        Examples
        --------
        >>> STATISTICS["ccdf"].name("queue_length"), STATISTICS["ccdf"].name("waiting", "2 ms")
        ('P(queue length > n)', 'P(waiting time > 2 ms)')
        """
        words = self.phrase.format(X=quantity_of(quantity).words, x=at or self.letter(quantity))
        return f"95% half-width of the {words}" if halfwidth else words


_VALUE = Argument("a number", lambda x: True)
_COUNT = Argument("a whole number, 0 or more", lambda x: 0 <= x < 2**63 and x % 1 == 0, int)
_ORDER = Argument(_COUNT.wanted, _COUNT.accepts, int, "order", "k")
_PROBABILITY = Argument("a probability, from 0 to 1", lambda x: 0 <= x <= 1, float, "probability", "p")

# Each in the order of a table's columns.
OF_A_SOLUTION = {
    "loss": Statistic("share lost", has_interval=True, rare=True),
    "abandonment": Statistic("share who give up", has_interval=True, rare=True),
    "throughput": Statistic("throughput", "1/{T}", has_interval=True),
    "served_within": Statistic("share served within {x}", "", _VALUE, has_interval=True),
}
OF_A_LAW = {
    "cdf": Statistic("P({X} ≤ {x})", "", _VALUE),
    "mean": Statistic("mean {X}", "{T}", has_interval=True),
    "median": Statistic("median {X}", "{T}"),
    "std": Statistic("standard deviation of the {X}", "{T}"),
    "variance": Statistic("variance of the {X}", "{T}^2"),
    "moment": Statistic("moment {x} of the {X}", "", _ORDER),
    "pmf": Statistic("P({X} = {x})", "", _COUNT, rare=True),
    "pdf": Statistic("density of the {X} at {x}", "1/{T}", _VALUE, rare=True),
    "ccdf": Statistic("P({X} > {x})", "", _VALUE, rare=True),
    "logccdf": Statistic("ln P({X} > {x})", "", _VALUE),
    "decay_rate": Statistic("decay rate of the {X}", "1/{T}"),
    "iccdf": Statistic("{X} exceeded with probability {x}", "{T}", _PROBABILITY),
    "icdf": Statistic("{x}-quantile of the {X}", "{T}", _PROBABILITY),
    "tail_weight": Statistic("tail weight of the {X}"),
}
STATISTICS = OF_A_SOLUTION | OF_A_LAW
