"""The wait that M/M/c with patience offers to a customer who would never give up.

With H(x) = E[min(patience, x)], one who finds all servers busy and n others waiting is offered x with the density
λ p exp(-c μ x) (λ H(x))^n / n!, where p is the probability of c - 1 customers (Baccelli and Hébuterne, Performance
'81; with a buffer Movaghar, Queueing Systems 29, 1998). Everything is an integral of this. The range of x is cut into
panels, which are halved until each integrand is a polynomial to rounding on each.
"""

import math

import numpy as np
from numpy.polynomial.legendre import legint, legval

from solvers.core.tolerances import SAME_TIME, UNDERFLOW
from solvers.distributions import legendre
from solvers.errors import UnsupportedError
from solvers.linalg.dense import EPS, Array
from solvers.methods.embedded.form import ImpatientQueue
from solvers.methods.embedded.poisson import PANEL

# So far below its peak, in logarithms, a density has underflowed.
_GONE = 760.0
# The last two Legendre coefficients of a resolved function, against its largest value on the panel.
_RESOLVED = 1e-10
# On a panel this short, against the model's fastest time, an unbounded derivative does no harm.
_SHORTEST = 1e-25
MOST_PANELS = 300_000
# These give exp(y) to rounding for 0 ≤ y ≤ 1.
_TAYLOR_TERMS = 18


def nodes_of(left: Array, right: Array) -> tuple[Array, Array]:
    """Gauss's nodes and weights, in a row for each panel."""
    half = (right - left)[:, None] / 2
    return left[:, None] + half * (1 + legendre.NODES), half * legendre.WEIGHTS


class OfferedWait:
    """On the panels between `edges`: the nodes `x`, their `weights`, λ H(x) as `joined`, and the `log_density`.

    The densities leave out the factor λ p, and have `log_peak` taken off.
    """

    def __init__(self, form: ImpatientQueue) -> None:
        self._patience, self._buffer = form.patience, form.buffer
        self.arriving, self.draining = float(form.types.rates.sum()), form.servers / form.service.mean()
        self._fastest = min(1 / (self.arriving + self.draining), self._scale())
        self.edges = self._first_edges()
        while (coarse := self._evaluate()).any():
            if len(self.edges) > MOST_PANELS:
                raise UnsupportedError(
                    f"The wait's density would need over {MOST_PANELS:,} panels: the patience is too rough or too long."
                )
            self.edges = np.union1d(self.edges, (self.edges[:-1] + self.edges[1:])[coarse] / 2)

    def _scale(self) -> float:
        """A typical patience, of those who have any."""
        some = self._patience.ccdf(0)
        return self._patience.iccdf(some / 2) if some else math.inf

    def _first_edges(self) -> Array:
        """Octaves and atoms, up to where the density has surely underflowed."""
        octaves, fall = [0.0, self._fastest], 0.0
        while fall < 2 * _GONE:
            x = octaves[-1]
            # The slope of the log-density is at most λ P(patience > x) - c μ, and at most buffer / x - c μ.
            rising = min(
                self.arriving * self._patience.ccdf(x), math.inf if self._buffer is None else self._buffer / x
            )
            fall += max(self.draining - rising, 0) * x
            octaves.append(2 * x)
            if x > 1e30 * self._fastest:
                raise UnsupportedError("The customers are so patient that the wait is beyond floating point.")
        kinks = np.array([*self._patience.atoms(), self._patience._lower_end(), self._patience._upper_end()])
        return np.union1d(octaves, kinks[kinks < octaves[-1]])

    def _evaluate(self) -> Array:
        """Set the values at the nodes, and say which panels are too coarse."""
        left, right = self.edges[:-1], self.edges[1:]
        self.x, self.weights = nodes_of(left, right)
        self.staying, self.leaving = self._patience.ccdf(self.x), self._patience.cdf(self.x)
        coefficients = self.staying @ legendre.TO_COEFFICIENTS * (self.arriving * (right - left) / 2)[:, None]
        self._integrals = legint(coefficients, lbnd=-1, axis=1)
        self._integrals[:, 0] += np.append(0, 2 * coefficients[:-1, 0].cumsum())
        self.joined = (
            self._integrals @ np.polynomial.legendre.legvander(legendre.NODES, legendre.ORDER).T
        ).clip(0)
        logs = self.log_admitted(self.joined) - self.draining * self.x
        self.log_peak = float(logs.max())
        self.log_density = logs - self.log_peak
        width, top = right - left, self.log_density.max(axis=1)
        live = top + np.ptp(self.log_density, axis=1) / 100 > -_GONE
        # The rounding of x counts for more on a narrow panel, and that of the exponent grows with its terms.
        noise = _RESOLVED + 100 * EPS * (right / width + self.draining * right + self.joined[:, -1])
        density = np.exp(self.log_density - top[:, None])
        coarse = _is_rough(density, noise) | (np.ptp(np.sqrt(self.joined), axis=1) > PANEL)
        coarse |= _is_rough(density * self.staying, noise) | _is_rough(density * self.leaving, noise)
        # H needs the patience everywhere, but only to the rounding of 1.
        unseen = np.abs((self.staying @ legendre.TO_COEFFICIENTS)[:, -2:]).max(axis=1) > noise
        wide = width > np.maximum(10 * SAME_TIME * right, _SHORTEST * self._fastest)
        return wide & ((live & coarse) | unseen)

    def log_admitted(self, joined: Array) -> Array:
        """log Σ joined^n / n! over the n that leave room."""
        if self._buffer is None:
            return joined
        from scipy.special import gammaincc

        K, share = self._buffer, gammaincc(self._buffer, joined)
        logs, far = joined + np.log(share.clip(UNDERFLOW)), share < UNDERFLOW
        if far.any():
            # Legendre's continued fraction, which converges in a few terms this far out.
            y, fraction = joined[far], 0.0
            for k in range(40, 0, -1):
                fraction = k * (K - k) / (y + 2 * k + 1 - K + fraction)
            logs[far] = K * np.log(y) - math.lgamma(K) - np.log(y + 1 - K + fraction)
        return logs

    def served_density(self, x: Array) -> Array:
        """The density, times the probability of staying that long, at any times."""
        panel = (np.searchsorted(self.edges, x, side="right") - 1).clip(0, len(self.x) - 1)
        left, right = self.edges[panel], self.edges[panel + 1]
        u = (2 * (x - left) / (right - left) - 1).clip(-1, 1)
        joined = legval(u, np.moveaxis(self._integrals[panel], -1, 0), tensor=False).clip(0)
        logs = self.log_admitted(joined) - self.draining * x - self.log_peak
        return np.exp(logs) * self._patience.ccdf(x)

    def log_waiting(self, numbers: Array) -> Array:
        """log ∫ exp(-c μ x) (λ H(x))^n / n! dx, less `log_peak`, for some consecutive numbers n."""
        from scipy.special import gammaln, logsumexp

        log_joined, more = np.log(self.joined.ravel().clip(UNDERFLOW)), numbers - numbers[0]
        logs = np.log(self.weights.ravel()) - self.draining * self.x.ravel() + numbers[0] * log_joined
        # Measured patience gives millions of nodes. Those of nearly one λ H are summed by Taylor's series in log λ H.
        cells = np.floor(log_joined * len(numbers))
        starts = np.flatnonzero(np.diff(cells, prepend=-math.inf))
        tops = np.maximum.reduceat(logs, starts)
        terms, offsets = (
            np.exp(logs - tops.repeat(np.diff(starts, append=len(logs)))),
            log_joined - cells / len(numbers),
        )
        sums = np.zeros((len(starts), len(numbers)))
        for power in range(_TAYLOR_TERMS):
            sums += np.outer(np.add.reduceat(terms, starts), more.astype(float) ** power)
            terms *= offsets / (power + 1)
        exponents = tops[:, None] + np.outer(cells[starts] / len(numbers), more)
        return logsumexp(exponents, axis=0, b=sums) - gammaln(numbers + 1) - self.log_peak


def _is_rough(values: Array, noise: Array) -> Array:
    top = values.max(axis=1)
    return (np.abs((values @ legendre.TO_COEFFICIENTS)[:, -2:]).max(axis=1) > noise * top) & (top > UNDERFLOW)
