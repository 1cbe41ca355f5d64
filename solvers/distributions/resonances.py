"""The frequencies at which the sum of a random number of copies of a time keeps oscillating.

Under the tilt exp(θ x), the renewal density of a time L has a term exp(-(z - θ) x) for each root z of
E[exp(z L)] = E[exp(θ L)] (Feller, volume 2, chapter XI). A time that is nearly constant, or nearly on a lattice, has
roots θ + δ + iω with a small δ. They are found by Newton's method along the line Re z = θ.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.distributions.atoms import Atoms, common_unit
from solvers.distributions.totals import Duration
from solvers.linalg.dense import Array

# The search starts at so many multiples of π / mean, and at the frequency of the lattice if there is one.
_STARTS, _STEPS = 128, 4
# Half a spacing from a root that lasts, the transform still has this share of its size.
_LEAST_GAIN = 0.2
# The slope is a difference over this many radians per mean.
_NUDGE = 1e-3
# Newton's last step is only an estimate of δ, so this share of it is taken.
_TRUSTED = 0.5
# A root with a larger δ than this, for each mean, is gone before the sums are regular.
_BRIEF = 1.0
# Two decays that differ by less than this, for each radian, are the same.
_SAME_DECAY = 1e-7
# A series that doubles its terms finds a frequency from one below it, if that is at least this share of it.
_OCTAVE = 0.45


class Resonance(NamedTuple):
    """The term exp(-decay · x) cos(frequency · x), beside a constant one."""

    frequency: float
    decay: float


def resonances(time: Duration, atoms: Atoms, tilt: float, mean: float) -> list[Resonance]:
    """The `outstanding` ones, of which a constant time has just one. `mean` is that under the tilt."""
    at_zero = 1 + time.transform(np.array([tilt + 0j])).item()

    def gain(frequencies: Array) -> Array:
        return (1 + time.transform(tilt + 1j * frequencies)) / at_zero

    unit = common_unit(atoms.values)
    starts = np.append(np.arange(2, _STARTS) * math.pi / mean, [2 * math.pi / unit] if unit else [])
    starts = starts[np.abs(gain(starts)) > _LEAST_GAIN]
    if not len(starts):
        return []
    tried, distances = [starts], []
    for _ in range(_STEPS):
        here, beside = gain(np.append(tried[-1], tried[-1] + _NUDGE / mean)).reshape(2, -1)
        step = np.nan_to_num(-np.log(here) / np.log(beside / here) * (1j * _NUDGE), nan=_STARTS)
        distances.append(np.abs(step) * _TRUSTED)
        tried.append(tried[-1] + step.imag.clip(-math.pi, math.pi) / mean)
    best = np.argmin(distances, axis=0), np.arange(len(starts))
    found, decays = np.array(tried)[best], np.array(distances)[best]
    kept = (decays < _BRIEF) & (found * mean > math.pi)
    return outstanding(found[kept], decays[kept] / mean)


def outstanding(frequencies: Array, decays: Array) -> list[Resonance]:
    """The terms that outlast all in the octave below them. A series that reaches these finds the others."""
    terms = sorted(map(Resonance, frequencies.tolist(), decays.tolist()))
    return [
        term
        for i, term in enumerate(terms)
        if not any(
            lower > _OCTAVE * term.frequency and decay < term.decay + _SAME_DECAY * lower
            for lower, decay in terms[:i]
        )
    ]
