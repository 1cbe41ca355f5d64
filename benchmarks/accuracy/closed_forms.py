"""Referees for Poisson arrivals, from the textbooks' formulas."""

import decimal
import math
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

import solvers as sv
from benchmarks.accuracy.markov import Count, Wide
from benchmarks.accuracy.questions import Question, Referee
from solvers.processes.typed import Typed

_MOST_LATTICE_POINTS = 60


def _is_poisson(queue: Any) -> bool:
    arrivals = queue.arrivals
    return isinstance(arrivals.arrivals if isinstance(arrivals, Typed) else arrivals, sv.Poisson)


def erlang_b(queue: Any) -> Referee | None:
    """M/G/c with no waiting room: the number in service is Poisson, cut at c."""
    if not (isinstance(queue, sv.Queue) and queue.buffer == 0 and _is_poisson(queue)):
        return None
    c, laws = queue.servers, queue.service_laws()
    loads = queue.rates * queue.mean_services()

    def terms(load: float) -> np.ndarray:
        return np.append(1, Wide(load) / np.arange(1, c + 1)).cumprod()

    busy = Count(range(c + 1), terms(loads.sum()))

    def referee(question: Question) -> float | None:
        kind, name, ask, at = question
        chosen = np.array([kind in (None, k) for k in range(len(laws))])
        rates = queue.rates * chosen
        if not ask:
            return {
                "loss": busy.ccdf(c - 1),
                "abandonment": 0.0,
                "throughput": rates.sum() * busy.cdf(c - 1),
            }[name]
        if name == "backlog":
            return None
        if name == "sojourn":
            return (
                sum(r * getattr(law, ask)(at) for r, law in zip(rates, laws, strict=True) if r) / rates.sum()
            )
        own = Count(range(c + 1), terms(loads @ chosen) * terms(loads @ ~chosen).cumsum()[::-1])
        return getattr({"queue_length": own, "seen_on_arrival": busy}.get(name, Count([0], [1])), ask)(at)

    return referee


def pollaczek_cobham(queue: Any) -> Referee | None:
    """Two moments in M/G/1: Pollaczek's and Khinchine's, or by priority (Takagi 1991, chapter 3)."""
    if not (isinstance(queue, sv.Queue) and _is_poisson(queue) and isinstance(queue.service, sv.Law | tuple)):
        return None
    if queue.features().keys() - {"types", "priority"}:
        return None
    laws, rates = queue.service_laws(), queue.rates
    b = np.array([law.moment([1, 2, 3]) for law in laws], Wide)
    flows = np.vstack([np.zeros(3), (rates[:, None] * b).cumsum(axis=0)])

    def moments(k: int, name: str) -> tuple[Any, Any]:
        ahead, own = (flows[k], flows[k + 1]) if queue.priority else (flows[0], flows[-1])
        seen, free = own if queue.priority == "preemptive" else flows[-1], 1 - ahead[0]
        # The work that must be done first, which the arrivals of earlier types then stretch.
        v1 = seen[1] / 2 / (1 - own[0])
        v2 = (seen[2] / 3 + own[1] * v1) / (1 - own[0])
        before, after = (b[k], (0, 0)) if queue.priority == "preemptive" else ((0, 0), b[k])
        if name == "waiting":
            before = after = (0, 0)
        v1, v2 = v1 + before[0], v2 + 2 * v1 * before[0] + before[1]
        w1, w2 = v1 / free, v2 / free**2 + v1 * ahead[1] / free**3
        return w1 + after[0], w2 + 2 * w1 * after[0] + after[1]

    def referee(question: Question) -> float | None:
        kind, name, ask, at = question
        kinds = list(range(len(laws))) if kind is None else [kind]
        time = {"queue_length": "sojourn", "number_waiting": "waiting"}.get(name, name)
        if ask != "moment" or time not in ("waiting", "sojourn"):
            return None
        # Little's law holds in distribution for those who leave in their order of arrival (Haji and Newell 1971).
        overtaken = at > 1 and len(kinds) > 1 and (queue.priority or len(set(map(id, laws))) > 1)
        if name != time and (overtaken or (time == "waiting" and queue.priority == "preemptive")):
            return None
        with np.errstate(invalid="ignore"):
            rate = rates[kinds].sum()
            first, second = sum(rates[k] * np.array(moments(k, time)) for k in kinds) / rate
            both = (first, second) if name == time else (rate * first, rate * first + rate**2 * second)
        value = float(both[int(at) - 1])
        return math.inf if math.isnan(value) else value

    return referee


def lattice(queue: Any) -> Referee | None:
    """Poisson batches whose services are multiples of one step h, in 160 digits, with exact places for the atoms.

    P(backlog ≤ x) = (1 - ρ) Σ_{j ≤ x/h} P(the work that arrives in the negative time jh - x is jh), as in Erlang's M/D/1.
    """
    if not (isinstance(queue, sv.Queue) and isinstance(queue.arrivals, sv.BatchPoisson)):
        return None
    atoms, largest = queue.service.atoms(), queue.arrivals.sizes.iccdf(0)
    if queue.features().keys() - {"batches"} or sum(atoms.values()) < 1 - 1e-12 or largest > 10 or 0 in atoms:
        return None
    ratios = [Fraction(x / min(atoms)).limit_denominator(12) for x in atoms]
    if any(abs(r * min(atoms) / x - 1) > 1e-14 for r, x in zip(ratios, atoms, strict=True)):
        return None
    parts = math.lcm(*(r.denominator for r in ratios))
    step, service = min(atoms) / parts, np.bincount([int(r * parts) for r in ratios], list(atoms.values()))
    sizes = queue.arrivals.sizes.pmf(np.arange(largest + 1))
    powers = np.zeros((len(sizes), (len(sizes) - 1) * (len(service) - 1) + 1))
    powers[0, 0] = 1
    for n in range(1, len(sizes)):
        powers[n] = np.convolve(powers[n - 1], service)[: powers.shape[1]]
    beyond = sizes[::-1].cumsum()[::-1][1:]
    own = {"backlog": powers[0], "waiting": beyond @ powers[:-1], "sojourn": beyond @ powers[1:]}
    backlog = _lattice_backlog(sizes @ powers, queue.arrivals.rate * step)

    def referee(question: Question) -> float | None:
        _, name, ask, at = question
        x = at / step
        if name not in own or ask == "moment" or x > _MOST_LATTICE_POINTS:
            return None
        with decimal.localcontext(prec=160):
            place = Decimal(round(x) if abs(x - round(x)) < 1e-13 * x else x)
            masses = {j: Decimal(p) for j, p in enumerate(own[name].tolist()) if p}
            cdf = sum(p * backlog(place - j) for j, p in masses.items() if j <= place) / sum(masses.values())
            return float(cdf if ask == "cdf" else 1 - cdf)

    return referee


def _lattice_backlog(work: np.ndarray, rate: float) -> Any:
    """x ↦ P(backlog ≤ x), in steps, for batches at this rate that bring j steps with probability work[j]."""
    rates = {j: Decimal(rate * p) for j, p in enumerate(work.tolist()) if p}

    @cache
    def cdf(x: Decimal) -> Decimal:
        total, growth = Decimal(0), sum(rates.values()).exp()
        factor = (sum(rates.values()) * x).exp()
        for j in range(int(x) + 1):
            # Panjer's recursion for the compound Poisson law.
            masses = [factor]
            for n in range(1, j + 1):
                masses.append((j - x) * sum(i * r * masses[n - i] for i, r in rates.items() if i <= n) / n)
            total, factor = total + masses[j], factor / growth
        return (1 - sum(j * r for j, r in rates.items())) * total

    return cdf
