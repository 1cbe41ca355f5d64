"""Sampling the time that a Markov chain takes to leave its phases."""

import numpy as np

from solvers.distributions.distribution import Phases
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array, off_diagonal

_MOST_JUMPS = 1_000_000


def absorption_times(phases: Phases, rng: np.random.Generator, size: int, *, discrete: bool) -> Array:
    """Independent draws, whose paths through the chain are followed side by side."""
    v, T, h, d = phases
    n = len(T)
    moves = np.column_stack((off_diagonal(T), h))
    leaving = moves.sum(axis=1)
    # Row i of the cumulative probabilities is lifted by i, so that one sorted search serves every draw.
    table = ((moves.cumsum(axis=1) / leaving[:, None]).clip(0, 1) + np.arange(n)[:, None]).ravel()
    times = np.zeros(size)
    pending, phase = np.arange(size), rng.choice(n + 1, size, p=np.append(v, d) / (v.sum() + d))
    for _ in range(_MOST_JUMPS):
        pending, phase = pending[phase < n], phase[phase < n]
        if not len(pending):
            return times
        rate = leaving[phase]
        times[pending] += rng.geometric(rate.clip(0, 1)) if discrete else rng.exponential(1 / rate)
        phase = np.searchsorted(table, phase + rng.random(len(phase)), side="right") - phase * (n + 1)
    raise UnsupportedError(f"A draw from this law takes over {_MOST_JUMPS:,} jumps, too many to simulate.")
