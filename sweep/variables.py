"""What the variables of a store are called, and what they mean: for experiments, stores and plots alike."""

from collections.abc import Callable
from dataclasses import dataclass

TYPE = "customer_type"
QUANTITIES = {"waiting": "waiting time", "sojourn": "sojourn time", "queue_length": "queue length"}
DIAGNOSTICS = ("utilization", "residual", "cpu_seconds")
BOOKKEEPING = ("status", "message", "solved_by", "exact", *DIAGNOSTICS)


@dataclass(frozen=True)
class Argument:
    """What a law's method is taken at. One with no `name` and `letter` is a value of the quantity itself."""

    wanted: str
    accepts: Callable[[float], bool]
    type: type = float
    name: str = ""
    letter: str = ""


@dataclass(frozen=True)
class Method:
    """A law's method. In `phrase` and `units`, X is the quantity, x the argument and T the quantity's unit."""

    phrase: str
    units: str = ""
    argument: Argument | None = None

    def letter(self, quantity: str) -> str:
        """Return the letter that stands for the argument."""
        return (self.argument and self.argument.letter) or ("n" if quantity == "queue_length" else "t")

    def name(self, quantity: str, at: str | None = None) -> str:
        """Name the measure of a quantity in words, at an argument or at its letter.

        Examples
        --------
        >>> METHODS["ccdf"].name("queue_length"), METHODS["ccdf"].name("waiting", "2 ms")
        ('P(queue length > n)', 'P(waiting time > 2 ms)')
        """
        return self.phrase.format(X=QUANTITIES[quantity], x=at or self.letter(quantity))


_VALUE = Argument("a number", lambda x: True)
_COUNT = Argument("a whole number, 0 or more", lambda x: 0 <= x < 2**63 and x % 1 == 0, int)
_ORDER = Argument(_COUNT.wanted, _COUNT.accepts, int, "order", "k")
_PROBABILITY = Argument("a probability, from 0 to 1", lambda x: 0 <= x <= 1, float, "probability", "p")

# In the order of a table's columns. `mean_halfwidth` is not asked for: it comes with a simulated mean.
METHODS = {
    "cdf": Method("P({X} ≤ {x})", "", _VALUE),
    "mean": Method("mean {X}", "{T}"),
    "mean_halfwidth": Method("95% half-width of the mean {X}", "{T}"),
    "variance": Method("variance of the {X}", "{T}^2"),
    "moment": Method("moment {x} of the {X}", "", _ORDER),
    "pmf": Method("P({X} = {x})", "", _COUNT),
    "pdf": Method("density of the {X} at {x}", "1/{T}", _VALUE),
    "ccdf": Method("P({X} > {x})", "", _VALUE),
    "logccdf": Method("ln P({X} > {x})", "", _VALUE),
    "decay_rate": Method("decay rate of the {X}", "1/{T}"),
    "iccdf": Method("{X} exceeded with probability {x}", "{T}", _PROBABILITY),
    "icdf": Method("{x}-quantile of the {X}", "{T}", _PROBABILITY),
    "tail_weight": Method("tail weight of the {X}"),
}
