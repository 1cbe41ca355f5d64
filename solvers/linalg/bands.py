"""Laplace inversion on or beside a kink, where a Fourier series would need millions of terms.

The Bromwich integral f(t) = exp(σt)/π · Re ∫ F(σ + iω) exp(iωt) dω is split by smooth windows into bands of frequency,
each four times as high as the last, and each band is summed by the trapezoidal rule. With the step 2π/P that rule adds
to the band's part of f(t) its parts of f(t ± P), f(t ± 2P), ... But a high band is negligible everywhere except very
near the kinks. So P may shrink as the frequency grows, as long as no kink lies a whole number of periods from t, and
every band takes a few thousand nodes (derived here; the sparse Fourier transform of Hassanieh, Indyk, Katabi and Price,
SODA 2012, rests on the same fact). Periods are tried until two of them agree.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from solvers.linalg.dense import EPS, Array
from solvers.linalg.inversion import Line

# Each band reaches so many octaves above the last. Beyond so many bands, the rounding of ω t blurs the phase.
_OCTAVES, _MOST_BANDS = 2, 14
# The terms of a band's first rule. Each later one has more by the golden ratio, which is so far from every fraction
# that two periods do not meet the same kink in the same phase.
_FIRST_TERMS, _GROWTH = 600, (1 + math.sqrt(5)) / 2
# A window falls as erfc from this many units before its middle to as many after, where it is 0 to rounding.
_HALF_FALL = 6
# The first band's σ times its half-period, as in a short series.
_DAMPING = 12
# A difference within so many roundings is noise, which another period will not cure.
_ROUNDINGS = 3
# All the rules together may have as many terms as so many of the longest series.
_SERIES = 5


def invert_in_bands(
    transform: Callable[[Line], Array],
    t: float,
    known: float,
    target: float,
    frequency: float,
    most_terms: int,
) -> tuple[float, float]:
    """known + f(t), and its estimated relative error, for an f that has no narrow peaks.

    The arguments are those of `inversion.invert`. The largest part of the error is attacked in turn: a band's by
    another period, and that of the frequencies left out by another band.
    """
    octave = math.ceil(math.log2(t)) + 1
    bands = [_Band(transform, t, octave, 0)]
    while True:
        value, last = known + sum(band.value.real for band in bands), bands[-1]
        # What a kink adds does not grow from band to band. Unlike its real part, the modulus shows a jump right at t.
        left_out = abs(last.value) if last.index and last.lowest > frequency else math.inf
        # The bands share no nodes. So their errors are independent, but for one that is as if t were rounded.
        error = math.hypot(*(band.error for band in bands)) + left_out
        if not error > target * abs(value) or sum(band.terms for band in bands) > _SERIES * most_terms:
            break
        worst = max(bands, key=lambda band: band.error)
        if left_out > 2 * worst.error and len(bands) < _MOST_BANDS:
            bands.append(_Band(transform, t, octave, len(bands)))
        elif worst.error > _ROUNDINGS * worst.rounding and worst.next_terms() <= most_terms:
            worst.refine()
        else:
            break
    return value, error / abs(value) if value and math.isfinite(error + value) else math.inf


class _Band:
    """One band's part of f(t), by the later of the two periods that agree best, and the error that they show."""

    def __init__(self, transform: Callable[[Line], Array], t: float, octave: int, index: int) -> None:
        self._transform, self._t, self._octave, self.index = transform, t, octave, index
        # The frequency at which this band takes over from the one below.
        self.lowest = math.pi * _FIRST_TERMS / 2 * 2.0 ** (_OCTAVES * (index - 1) - octave)
        self._sums: list[complex] = []
        self.value, self.error, self.rounding, self.terms = complex(math.nan), math.inf, 0.0, 0
        self.refine()
        self.refine()

    def next_terms(self) -> int:
        return math.ceil(_FIRST_TERMS * _GROWTH ** len(self._sums))

    def refine(self) -> None:
        """Sum the band with the next longer period."""
        longer = len(self._sums) * math.log2(_GROWTH) - _OCTAVES * self.index
        line = Line(self._octave + longer, _DAMPING * 2.0**longer, self.next_terms())
        terms, x = (
            _window(len(self._sums), self.index > 0) * self._transform(line),
            self._t / 2.0**line.octave,
        )
        scale = math.exp(line.damping * x) / 2.0**line.octave
        # Whole periods are dropped first, or each node's phase would have a rounding of its own.
        total = complex(terms.dot(np.exp(1j * math.pi * (x % 2) * np.arange(line.terms)))) * scale
        # The first band's window starts with a jump, so its imaginary part is not local.
        total = total if self.index else complex(total.real)
        rounding = 4 * EPS * math.sqrt(np.vdot(terms, terms).real) * scale
        error = min((abs(total - other) for other in self._sums), default=math.inf) + rounding
        if error < self.error:
            self.value, self.error, self.rounding = total, error, rounding
        self._sums.append(total)
        self.terms += line.terms


@lru_cache(maxsize=32)
def _window(step: int, has_band_below: bool) -> Array:
    """The weights of a band's rule, after so many steps to a longer period."""
    width = _FIRST_TERMS * _GROWTH**step
    x = np.arange(math.ceil(width)) / width
    weights = scipy.special.erfc(_HALF_FALL * (2 * x - 1)) / 2
    if has_band_below:
        return weights - scipy.special.erfc(_HALF_FALL * (2 * 2**_OCTAVES * x - 1)) / 2
    weights[0] = 0.5
    return weights
