"""Times as whole numbers of a decimal tick, so that they are subtracted before anything is rounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Decimals past these are dropped. They keep the integers short, and no clock is that fine.
_MOST_DIGITS = 60
# Two integers below this have a sum and a difference that fit 64 bits.
_INT64_ROOM = 2**62
# Integers up to 2^53 and powers of ten up to 10^22 are floats, so their quotient is rounded only once.
_EXACT_INTEGER, _EXACT_POWER = 2**53, 22


@dataclass(frozen=True)
class Ticks:
    """The numbers `counts` / 10^`digits`. The counts are 64-bit integers where they fit, and else Python's.

    Examples
    --------
    >>> times = Ticks.parse(["1700000000.000000001", "1.7000000001e9"])
    >>> times.to_floats(np.diff(times.counts))
    array([0.1])
    """

    counts: NDArray[Any]
    digits: int

    @classmethod
    def parse(cls, cells: Sequence[str]) -> "Ticks":
        """Return the value of numbers that are written as Python writes them."""
        if "e" in "".join(cells).lower():
            cells = [format(Decimal(cell), "f") for cell in cells]
        parts = [cell.partition(".") for cell in cells]
        digits = min(max(len(fraction) for _, _, fraction in parts), _MOST_DIGITS)
        counts = [int(whole + fraction[:digits].ljust(digits, "0")) for whole, _, fraction in parts]
        fits = -_INT64_ROOM < min(counts) and max(counts) < _INT64_ROOM
        return cls(np.array(counts, np.int64 if fits else object), digits)

    @classmethod
    def concatenate(cls, parts: Sequence["Ticks"]) -> "Ticks":
        """Return the numbers of all the `parts`, on the finest of their ticks."""
        digits = max(part.digits for part in parts)
        return cls(np.concatenate([_scaled(part.counts, digits - part.digits) for part in parts]), digits)

    def plus(self, whole: NDArray[np.int64]) -> "Ticks":
        """Return these numbers with whole ones added."""
        return Ticks(_scaled(_scaled(whole, self.digits) + self.counts, 0), self.digits)

    def to_floats(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        """Return the floats nearest to so many ticks."""
        if self.digits <= _EXACT_POWER and np.abs(counts).max(initial=0) <= _EXACT_INTEGER:
            return counts.astype(float) / float(10**self.digits)
        return (counts.astype(object) / 10**self.digits).astype(float)


def _scaled(counts: NDArray[Any], digits: int) -> NDArray[Any]:
    fits = int(np.abs(counts).max(initial=1)) * 10**digits < _INT64_ROOM
    return counts.astype(np.int64 if fits else object, copy=False) * 10**digits
