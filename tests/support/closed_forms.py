"""Classical queueing formulas, in as many digits as they need. Tails are returned as logarithms."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import gammaln, logsumexp
from scipy.stats import poisson


def close(expected, rel=1e-8):
    """Equality to a relative tolerance alone: pytest's default absolute one would pass any small tail."""
    return pytest.approx(expected, rel=rel, abs=0)


def _digits(rate, t, depth):
    return mp.workdps(40 + int(rate * t + depth))


def constants_tail(rates, values, t, depth=120):
    """log P(W > t) for Poisson streams with constant services: Erlang's series, good for `depth` decades."""
    with _digits(sum(rates), t, depth):
        rates, values, t = [mp.mpf(r) for r in rates], [mp.mpf(v) for v in values], mp.mpf(t)
        total = 0
        for counts in itertools.product(*(range(int(t / v) + 1) for v in values)):
            if (left := t - mp.fdot(counts, values)) >= 0:
                terms = ((-r * left) ** n / mp.factorial(n) for r, n in zip(rates, counts, strict=True))
                total += mp.fprod(terms) * mp.exp(sum(rates) * left)
        return float(mp.log(1 - (1 - mp.fdot(rates, values)) * total))


def uniform_tail(rate, low, high, t, depth=40, served=False):
    """log P(W > t) of M/U/1, from 1/(s - λ + λB(s)) expanded in powers of B; with `served`, of the sojourn."""
    with _digits(3 * rate, t, depth):
        rate, low, high, t = map(mp.mpf, (rate, low, high, t))
        total = 0
        for n in itertools.count():
            m, term = n + served, 0
            for j in range(m + 1):
                if (left := t - m * low - j * (high - low)) > 0:
                    shape = left ** (n + m) / mp.factorial(n + m) * mp.hyp1f1(n + 1, n + m + 1, rate * left)
                    term += (-1) ** j * mp.binomial(m, j) * shape
            total += (term := term * (-rate) ** n / (high - low) ** m)
            if abs(term) < mp.mpf(10) ** -(depth + 15):
                return float(mp.log(1 - (1 - rate * (low + high) / 2) * total))


def gamma_tail(rate, shape, t, depth=40, served=False):
    """The same for gamma service of mean 1."""
    with _digits(2 * rate, t, depth):
        rate, shape, t = map(mp.mpf, (rate, shape, t))
        total = 0
        for n in itertools.count():
            a = shape * (n + served)
            term = (-rate * t) ** n * (shape * t) ** a / mp.gamma(a + n + 1) * mp.exp(-shape * t)
            total += (term := term * mp.hyp1f1(n + 1, a + n + 1, (rate + shape) * t))
            if abs(term) < mp.mpf(10) ** -(depth + 15):
                return float(mp.log(1 - (1 - rate) * total))


def erlang_decay(load, order):
    """θ of M/E_k/1 with service of mean 1."""
    powers = np.arange(1, order + 1)
    log_z = brentq(lambda y: logsumexp(y * powers) + math.log(load / order), 0, 50, xtol=1e-300, rtol=1e-15)
    return -order * math.expm1(-log_z)


def erlang_tails(load, order, times, served=False):
    """log P(W > t) of M/E_k/1 with service of mean 1, by counting stages: no term is negative.

    The stages found exceed j with probability G(j) = (load/k) Σ G(j - i), i = 1..k, and leave at the rate k.
    """
    log_z = -math.log1p(-erlang_decay(load, order) / order)
    weights = load / order * np.exp(log_z * np.arange(order, 0, -1))
    centre = order * max(times) * math.exp(-log_z)
    count = min(int(centre + 12 * centre**0.5) + 3 * order + 60, 60 * order + 2000)
    tilted = np.append(np.exp(log_z * np.arange(-order, 0)), np.zeros(count))
    for j in range(count):
        tilted[j + order] = weights @ tilted[j : j + order]
    logs = []
    for t in times:
        centre = order * t * math.exp(-log_z)
        reach = int(12 * centre**0.5) + 2 * order + 50
        j = np.arange(max(0, int(centre) - reach), int(centre) + reach)
        index = j + order * (not served)
        assert index[-1] < len(tilted) or np.ptp(tilted[-order - 1 :]) < 1e-10 * tilted[-1]
        more = np.log(tilted[np.minimum(index, len(tilted) - 1)]) - log_z * (index - order)
        logs.append(logsumexp(more + j * math.log(order * t) - order * t - gammaln(j + 1)))
    return np.array(logs)


def erlang_constant_tails(order, load, times):
    """P(W > t) of E_k/D/1 with service 1, whose wait is that of M/D/k: from the queue seen once a service time.

    One waits beyond m + u if those queued 1 - u earlier and those who came since are (m + 1) k or more.
    """
    counts, rate = np.arange(40 * order), order * load
    queued, coming = (counts == 0) * 1.0, poisson.pmf(counts, rate)
    for _ in range(300):
        present = np.convolve(queued, coming)[: len(counts) + order]
        queued = np.append(present[: order + 1].sum(), present[order + 1 :])
    return np.array(
        [queued @ poisson.sf((t // 1 + 1) * order - 1 - counts, rate * (1 - t % 1)) for t in times]
    )


def gi_m_1_root(laplace):
    """σ = A*(1 - σ), for service of rate 1: P(W > t) = σ exp(-(1 - σ) t). Returns σ and 1 - σ."""
    with mp.workdps(60):
        # Newton's method rises to the smaller root of a convex function.
        sigma = mp.mpf(0)
        for _ in range(200):
            step = (laplace(1 - sigma) - sigma) / (1 + mp.diff(laplace, 1 - sigma))
            sigma += step
            if abs(step) < 1e-30 * sigma:
                return float(sigma), float(1 - sigma)
    raise ArithmeticError("No root was found.")


def takacs_moments(rate, service_moments):
    """E[W], E[W²], ... of M/G/1, from E[B], E[B²], ...: one fewer than are given."""
    b, w = [1, *service_moments], [1.0]
    for k in range(1, len(b) - 1):
        terms = (math.comb(k, i) * b[i + 1] / (i + 1) * w[k - i] for i in range(1, k + 1))
        w.append(rate / (1 - rate * b[1]) * sum(terms))
    return w[1:]
