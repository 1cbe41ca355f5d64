"""A phase-type law that is close to a given law, or to samples.

The fit is a series of exponential phases that may be entered at any one, which is the canonical form of every
acyclic phase-type law (Cumani, 1982). Its rates and entry probabilities are found by least squares on a geometric
grid of x (derived here). The residuals are the errors of P(X > x), for the body; the relative errors of
E[max(X - x, 0)], which by the Pollaczek-Khinchine formula decides the tail of a wait; and those of two moments.
Maximum likelihood would spend the phases on the common short times, though a queue is filled by the rare long ones.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from solvers.core import checks
from solvers.distributions.distribution import Distribution, as_distribution
from solvers.distributions.empirical import Empirical
from solvers.distributions.matrix_exponential import PhaseType
from solvers.errors import InvalidModelError
from solvers.fitting.distribution_target import Target, target_of
from solvers.linalg.dense import Array

_MOST_PHASES = 50
# No phase is faster than 2 to this power, over the grid's first time.
_FASTEST = 5
_TAYLOR_TERMS = 12
# The step of the finite differences, and the relative gain of a step below which the search ends.
_STEP, _GAIN = 1e-6, 1e-4
_TRIAL_STEPS, _FINAL_STEPS = 15, 80
# No phase starts with a smaller entry probability, since at zero it has no gradient.
_LEAST_ENTRY = 1e-8


def fit_distribution(law_or_samples: Any, phases: int = 12) -> PhaseType:
    """A phase-type law with the same mean, and a close body and tail.

    Use it to take a law to the methods that need phases, such as those for several servers. It takes under a second
    for 12 phases. Its tail is exponential in the end, so it follows a heavy one only so far: at most until the
    times beyond bring 1e-5 of the work. Its squared coefficient of variation is at least 1 / `phases`.

    Parameters
    ----------
    law_or_samples
        Any law with a finite mean, one of SciPy's too, or measured values.
    phases
        The order of the result, up to 50. A phase-type law that has no more than this is returned with its own.

    Examples
    --------
    >>> import solvers as sv
    >>> law = sv.Weibull(shape=0.5, mean=2)
    >>> fit = fit_distribution(law, phases=8)
    >>> round(fit.mean(), 12), round(fit.ccdf(20), 3), round(law.ccdf(20), 3)
    (2.0, 0.011, 0.011)
    """
    law = as_distribution(law_or_samples, "law_or_samples") or Empirical(law_or_samples)
    phases, mean = checks.whole(phases, "phases"), law.mean()
    if phases > _MOST_PHASES:
        raise InvalidModelError(f"phases is {phases}, but it must be at most {_MOST_PHASES}.")
    if not 0 < mean < math.inf:
        raise InvalidModelError(
            f"The mean of {law!r} is {mean:g}, but a fit needs a positive and finite one."
        )
    if _has_few_phases(law, phases):
        return PhaseType(*law.phases()[:2])
    # No law of this order varies less than Erlang's (Aldous and Shepp, 1987).
    if phases == 1 or law.variance() * phases <= mean**2:
        return _series(np.eye(1, phases)[0], np.ones(phases), mean)
    problem = _Problem(target_of(law, phases), phases)
    trials = [problem.improved(start, _TRIAL_STEPS) for start in problem.starts()]
    best = problem.improved(min(trials, key=lambda trial: trial.cost).x, _FINAL_STEPS).x
    return _series(_entries(best[phases:]), np.exp(best[:phases]), mean)


def _has_few_phases(law: Distribution, phases: int) -> bool:
    count = law.phase_count()
    return count is not None and count <= phases and not law.atoms() and law.phases().is_phase_type()


def _series(entries: Array, rates: Array, mean: float) -> PhaseType:
    rates = rates * (entries @ _remaining(1 / rates)) / mean
    return PhaseType(entries, np.diag(rates[:-1], 1) - np.diag(rates))


def _remaining(times: Array) -> Array:
    """The sum over each phase and those after it."""
    return times[..., ::-1].cumsum(axis=-1)[..., ::-1]


def _entries(roots: Array) -> Array:
    return roots**2 / (roots**2).sum(axis=-1, keepdims=True)


class _Problem(NamedTuple):
    """The unknowns are the logarithms of the rates, and then the square roots of the entry probabilities."""

    target: Target
    phases: int

    def starts(self) -> list[Array]:
        """Phases whose means fall geometrically, over a few ranges, each entered so as to fit the tail best."""
        target, starts = self.target, []
        slowest = target.reach * np.array([1 / 3, 1 / self.phases])
        for slow, fast in itertools.product(slowest, (target.x[0], target.median / 4, target.median)):
            logs = -np.linspace(math.log(slow), math.log(min(max(fast, target.x[0]), slow)), self.phases)
            tails = self._by_phase(logs[None])[0, : len(target.x)]
            weights = 1 / (target.tail + _LEAST_ENTRY**0.5)
            entries = scipy.optimize.lsq_linear(
                tails * weights[:, None], target.tail * weights, (0, 1), "bvls"
            ).x
            starts.append(np.append(logs, np.sqrt(entries.clip(_LEAST_ENTRY))))
        return starts

    def improved(self, start: Array, steps: int) -> Any:
        n, x = self.phases, self.target.x
        low = np.repeat([-math.log(x[-1]) - 1, -math.inf], n)
        high = np.repeat([math.log(2**_FASTEST / x[0]), math.inf], n)
        return scipy.optimize.least_squares(
            self._residuals, start.clip(low, high), self._jacobian, (low, high), ftol=_GAIN, max_nfev=steps
        )

    def _residuals(self, unknowns: Array) -> Array:
        logs, roots = np.split(unknowns, 2)
        return self.target.residuals(self._by_phase(logs[None])[0] @ _entries(roots))

    def _jacobian(self, unknowns: Array) -> Array:
        (logs, roots), steps = np.split(unknowns, 2), _STEP * np.eye(self.phases)
        values = self._by_phase(np.vstack((logs, logs + steps)))
        rows = self.target.residuals(
            np.vstack((values @ _entries(roots), _entries(roots + steps) @ values[0].T))
        )
        return (rows[1:] - rows[0]).T / _STEP

    def _by_phase(self, logs: Array) -> Array:
        """For each row of rates: what `Target.residuals` takes, with a column for each phase of entry."""
        target, rates, n = self.target, np.exp(logs), self.phases
        means = _remaining(1 / rates)
        # exp(T x) over the first octave by Taylor's series on a short step, and over each next one by squaring.
        times = target.x[: target.per_octave] / 2 ** (_FASTEST + 2)
        scaled = rates[:, None, :] * times[:, None]
        step, power = scaled[..., None] * (np.eye(n, k=1) - np.eye(n)), np.eye(n)
        for k in range(_TAYLOR_TERMS, 0, -1):
            power = np.eye(n) + step @ power / k
        columns, octaves = np.stack((np.ones_like(means), means), axis=-1)[:, None], []
        for _ in range(_FASTEST + 1 + len(target.x) // target.per_octave):
            power, scaled = power @ power, 2 * scaled
            # The diagonal is known, and its rounding would double with each squaring.
            power[..., range(n), range(n)] = np.exp(-scaled)
            octaves.append(power @ columns)
        values = np.concatenate(octaves[_FASTEST + 1 :], axis=1)
        moments = np.stack((means, 2 * _remaining(means / rates)), axis=1)
        return np.concatenate((values[..., 0], values[..., 1], moments), axis=1)
