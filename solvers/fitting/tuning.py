"""Move a fitted chain until its waits at one server are those of the trace's replay.

Maximum likelihood spends its states on the common short scales, and a queue is filled by the rare long ones. So
the logarithms θ of the parameters are moved from the likeliest ones, θ₀, to minimise

    Σ loss(log(figure of the chain / figure of the replay)) + ridge Σ information (θ - θ₀)²,

by the method of Levenberg and Marquardt. The loss is quadratic near 0 and quartic beyond, so that the worst
figure counts most. The second sum is about twice the log-likelihood that is given up, for each batch.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.errors import ConvergenceError
from solvers.fitting.hidden_chain import HiddenChain
from solvers.fitting.waits import SMOOTHING, Waits
from solvers.linalg.dense import Array
from solvers.methods.simulation.recursions import one_server

# These lie between the round loads, so that a check at those is at loads that the tuning has not seen.
LOADS = np.array([0.055, 0.115, 0.175, 0.225, 0.275, 0.345, 0.435, 0.535, 0.635, 0.735, 0.825, 0.875, 0.91])
# The figures are the mean, and the waits that are exceeded with these probabilities.
_PROBABILITIES = (0.01, 0.1, 0.001)
# The mean and the 99th percentile at loads from 0.2 to 0.9 come first. The rest keep the law's shape.
_WEIGHTS = np.outer([1, 1, 0.25, 0.25], np.where(LOADS > 0.15, 1, 0.35))
# A quantile is tuned only where the trace has this many customers beyond it.
_LEAST_BEYOND = 5
# In mean service times. Waits far below these matter to nobody, and a replay sees too few of them.
_FLOORS = np.array([0.002, 0.02, 0.2, 0.05])[:, None]
_LEAST = _FLOORS / 4
# Where the replay shows no wait, as regular traffic does, no factor is within reach, so the figure counts less.
_NOBODY_WAITS = 0.15
# The logarithm of the factor at which the loss turns from quadratic to quartic.
_KNEE = 0.15
_RIDGE = 0.05
# What even the rarest parameter costs to move, and how far any may go in one step and in all.
_LEAST_INFORMATION, _LONGEST_STEP, _FARTHEST = 2e-3, 1.5, 9.0
# The search ends when the damping passes this: no step, however short, gains anything.
_MOST_DAMPING = 1e7


@dataclass(frozen=True)
class Targets:
    """The replay's figures by figure and load, in mean service times; their weights; and its longest waits."""

    figures: Array
    weights: Array
    longest: Array


@dataclass(frozen=True)
class Trial:
    """A chain, and the weighted logarithms of its figures over the replay's, with their derivatives."""

    chain: HiddenChain
    G: Array
    figures: Array
    errors: Array
    gradients: Array

    @property
    def worst(self) -> float:
        return float(np.abs(self.errors).max())

    @property
    def loss(self) -> float:
        return float(self.errors**2 @ (1 + (self.errors / _KNEE) ** 2))


def replayed(intervals: Array, sizes: Array) -> Targets:
    """Replay a trace whose intervals and sizes have the mean 1."""
    # The chain's quantiles are those of a smoothed law, so the replay's are smoothed alike.
    noise = 1 + SMOOTHING * np.random.default_rng(0).standard_normal(len(sizes))
    rows = []
    for load in LOADS:
        waits = one_server(intervals / load, sizes, discrete=False)
        rows.append([waits.mean(), *np.quantile(waits / noise, 1 - np.array(_PROBABILITIES)), waits.max()])
    *figures, longest = np.transpose(rows)
    seen = np.array([1, *_PROBABILITIES]) * len(sizes) >= _LEAST_BEYOND
    seen[0] = True
    weights = _WEIGHTS * seen[:, None] * np.where(figures > _LEAST, 1, _NOBODY_WAITS)
    return Targets(np.array(figures), weights, longest + sizes.max())


def tried(chain: HiddenChain, targets: Targets, near: Trial | None = None) -> Trial | None:
    """Compare a chain with the replay, or return None if rounding keeps its waits out of reach."""
    guesses = (near or targets).figures
    try:
        with np.errstate(all="ignore"):
            waits = Waits(chain, LOADS, near.G if near else None)
            found = [waits.mean(targets.longest)]
            found += map(waits.quantile, _PROBABILITIES, guesses[1:], _LEAST[1:, 0])
    except (ConvergenceError, np.linalg.LinAlgError):
        return None
    figures, gradients = map(np.array, zip(*found, strict=True))
    if (figures < -_LEAST).any():
        return None
    ours, theirs = (np.maximum(x, _LEAST) + _FLOORS for x in (figures, targets.figures))
    errors, gradients = (
        targets.weights * np.log(ours / theirs),
        (targets.weights / ours)[..., None] * gradients,
    )
    return Trial(chain, waits.roots.G, figures, errors.ravel(), gradients.reshape(errors.size, -1))


def descent(best: Trial, targets: Targets, free: Array) -> Iterator[Trial]:
    """Yield the best trial so far after each attempt at a step. Only the parameters that are `free` move."""
    origin, start = best.chain.parameters(), best.chain
    scales = np.sqrt(start.information() + _LEAST_INFORMATION)[free]
    moved, damping = np.zeros(len(scales)), 10.0 * (1 + best.loss)
    while damping < _MOST_DAMPING:
        # The loss's own curvature is used, and only that of the figures is left out.
        ratios = (best.errors / _KNEE) ** 2
        J = best.gradients[:, free] / scales
        slope = J.T @ (best.errors * (1 + 2 * ratios)) + _RIDGE * moved
        curvature = J.T * (1 + 4 * ratios) @ J
        while True:
            step = -np.linalg.solve(curvature + (_RIDGE + damping) * np.eye(len(moved)), slope)
            if np.abs(step / scales).max() <= _LONGEST_STEP:
                break
            damping *= 2
        aim = np.clip(moved + step, -_FARTHEST * scales, _FARTHEST * scales)
        parameters = origin.copy()
        parameters[free] += aim / scales
        trial = tried(start.with_parameters(parameters), targets, best)
        if trial and trial.loss + _RIDGE * aim @ aim < best.loss + _RIDGE * moved @ moved:
            best, moved, damping = trial, aim, damping / 3
        else:
            damping = 4 * damping + _RIDGE
        yield best
