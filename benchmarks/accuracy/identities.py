"""Referees that use the library itself: laws that tie its answers together, and the same queue stated another way."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np

import solvers as sv
from benchmarks.accuracy.questions import (
    COUNTS,
    MOMENT,
    QUANTILES,
    REFUSALS,
    TIMES,
    Case,
    Question,
    Referee,
    around,
)

# Room is as good as unlimited if this is the chance to fill it. Tails are compared where they are far above that.
_NEVER_FULL, _FAR_ABOVE, _LARGE_BUFFER = 1e-25, 1e12, 120
# A load and a tail's weight this near 1 make the tail exponential to eight digits, from the second number of means on.
_NEARLY_ONE, _PAST_START = 1e-4, 0.1
# A simulated answer disagrees if it is this many 95% half-widths away in each of these runs.
_HALFWIDTHS, _CUSTOMERS = 2.5, (10_000, 60_000, 400_000)
# A simulated time is a difference of two readings of a long run's clock, so an atom is blurred by less than this share.
_CLOCK = 1e-3


def solved(model: Any, method: str = "auto", unit: float = 1.0, least: float = 0.0) -> Referee:
    """The answers of a model whose times are `unit` times as long, for tails from `least` up."""

    @cache
    def solution() -> Any:
        try:
            return sv.solve(model, method)
        except REFUSALS:
            return None

    def referee(question: Question) -> float | None:
        _, quantity, ask, at = question
        timed = bool(ask) and quantity not in COUNTS
        if solution() is None:
            return None
        try:
            value = question._replace(at=at * unit if timed and ask in ("cdf", "ccdf") else at).of(solution())
        except REFUSALS:
            return None
        if ask == "moment":
            return value / unit ** (at * timed)
        if ask in QUANTILES:
            return value / unit**timed
        counted = quantity == "throughput" and isinstance(model, sv.Queue)
        return None if value < least else value * unit**counted

    return referee


def in_another_unit(model: Any, unit: float) -> Referee:
    """The same queue with times that are `unit` times as long."""
    if isinstance(model, sv.SemiMarkovQueue):
        # The rates of ending are differences within a row, so the rounding of the rows moves the load. That is undone.
        service = model.service / unit
        moved = sv.SemiMarkovQueue(service, model.arrivals.stretched(unit)).utilization / model.utilization
        other = sv.SemiMarkovQueue(service, model.arrivals.stretched(unit * moved), types=model.types)
    elif isinstance(model, sv.FluidQueue):
        other = sv.FluidQueue(
            model.generator / unit, model.rates, model.capacity, model.buffer and model.buffer * unit
        )
    else:
        work = model.service
        other = model.replaced(
            arrivals=model.arrivals.stretched(unit),
            service=[law.stretched(unit) for law in work]
            if isinstance(work, tuple)
            else work.stretched(unit),
            patience=model.patience and model.patience.stretched(unit),
        )
    return solved(other, unit=unit)


def with_a_large_buffer(case: Case) -> Referee | None:
    """Several servers with unlimited room, as with a buffer that hardly ever fills."""
    model = case.model
    if case.limited or getattr(model, "servers", 1) == 1 or not model.service.phase_count():
        return None
    buffered = model.replaced(buffer=_LARGE_BUFFER)
    referee = solved(buffered, least=_NEVER_FULL * _FAR_ABOVE)

    @cache
    def is_large() -> bool:
        try:
            solution = sv.solve(buffered)
            return solution.loss <= _NEVER_FULL * solution.number_waiting.ccdf(0)
        except REFUSALS:
            return False

    return lambda question: referee(question) if model.utilization < 0.8 and is_large() else None


def one_of_the_servers(model: Any) -> Referee | None:
    """Servers with a constant service take the customers in turn, so each is one server with every c-th of them."""
    if not (isinstance(model, sv.Queue) and isinstance(model.service, sv.Deterministic)):
        return None
    if model.features().keys() - {"batches", "types"} != {"servers"}:
        return None
    try:
        (D0, marks), c = model.arrivals.markovian(), model.servers
    except sv.UnsupportedError:
        return None
    own = defaultdict(float, {(): np.kron(np.eye(c), D0)})
    for (batch, D), turn in product(marks.items(), range(c)):
        move = np.outer(np.eye(c)[turn], np.eye(c)[(turn + len(batch)) % c])
        own[batch[-turn % c :: c]] += np.kron(move, D)
    try:
        alone = solved(sv.Queue(sv.MarkedMAP(own.pop(()), own), model.service), "reduced")
    except sv.InvalidModelError:
        # Batches of a fixed size can keep the turns apart for ever.
        return None
    return lambda question: alone(question) if question.quantity in TIMES else None


def first_type_alone(model: Any) -> Referee | None:
    """A type that preempts the others is served as if they brought no work."""
    if getattr(model, "priority", None) != "preemptive" or not model.rates[0]:
        return None
    laws = [model.service_laws()[0], *[sv.Deterministic(0)] * (len(model.rates) - 1)]
    alone = solved(model.replaced(service=laws, priority=None))
    return lambda question: alone(question) if question.kind == 0 and question.quantity in COUNTS else None


def heavy_traffic(case: Case) -> Referee | None:
    """Near load 1 a tail is C exp(-θ x), and C = θ · the mean, but for the square of 1 - C (after Kingman 1962)."""
    if case.limited or case.model.utilization < 1 - _NEARLY_ONE:
        return None
    solution = cache(lambda: sv.solve(case.model))

    def referee(question: Question) -> float | None:
        kind, quantity, ask, at = question
        if ask != "ccdf":
            return None
        try:
            law = getattr(solution() if kind is None else solution().by_type[kind], quantity)
            rate = law.decay_rate()
            weight = law.mean() * (-math.expm1(-rate) if quantity in COUNTS else rate)
        except REFUSALS:
            return None
        return (
            weight * math.exp(-rate * at)
            if abs(weight - 1) < _NEARLY_ONE and rate * at > _PAST_START
            else None
        )

    return referee


def broken_identities(case: Case, answers: dict[Question, float]) -> Iterator[str]:
    """Those of Little's law, the conservation law, the balance of flows and cdf + ccdf = 1 that the answers break."""
    for name, left, right in _identities(case, answers):
        if (
            math.isfinite(left + right)
            and abs(left - right) > 2 * (MOMENT + case.conditioning) * right + 1e-100
        ):
            yield f"{name}: {left} against {right}"


def _identities(case: Case, answers: dict[Question, float]) -> Iterator[tuple[str, float, float]]:
    for question, value in answers.items():
        if question.ask == "cdf" and question.at == 0:
            yield f"{question} + ccdf", value + answers.get(question._replace(ask="ccdf"), math.nan), 1.0
    model = case.model
    if not isinstance(model, sv.Queue):
        return
    if model.priority == "nonpreemptive":
        # The order of service leaves Σ ρ_k E[W_k] as it is (Kleinrock 1965).
        loads, in_order = model.rates * model.mean_services(), solved(model.replaced(priority=None))
        waits = [Question(int(k), "waiting", "moment", 1) for k in np.flatnonzero(loads)]
        sums = [
            sum(loads[wait.kind] * (math.nan if (mean := source(wait)) is None else mean) for wait in waits)
            for source in (answers.get, in_order)
        ]
        yield "The conservation law", sums[0], sums[1]
    for kind in {question.kind for question in answers}:
        chosen = np.arange(len(model.rates)) if kind is None else [kind]
        offered = model.rates[chosen].sum()
        loss, left, rate = (
            answers.get(Question(kind, name), math.nan) for name in ("loss", "abandonment", "throughput")
        )
        W, S, L, Lq = (answers.get(Question(kind, name, "moment", 1), math.nan) for name in case.means)
        if case.limited:
            yield f"The fates of type {kind}", loss + left + rate / offered, 1.0
        rate = rate if case.limited else offered
        service = model.rates[chosen] @ model.mean_services()[chosen] / offered
        if kind is None or isinstance(model.service, sv.Law | tuple):
            yield f"The busy servers of type {kind}", Lq + rate * service, L
            if model.priority != "preemptive":
                yield f"The sojourn of type {kind}", W + service, S
        if model.patience is None:
            yield f"Little's law for type {kind}", rate * S, L
            if model.priority != "preemptive":
                yield f"Little's law for type {kind} waiting", rate * W, Lq * (1 if Lq > 1e-100 else math.nan)
        elif isinstance(model.patience, sv.Exponential):
            yield f"The flow of type {kind} that gives up", Lq / model.patience.mean() / offered, left


class Simulator:
    """Whether an answer lies within a simulation's interval. A disagreement is tried again in longer runs."""

    def __init__(self, model: Any, seed: int) -> None:
        self._run = cache(lambda customers: sv.solve(model, "simulation", customers=customers, seed=seed))

    def doubt(self, question: Question, value: float) -> str | None:
        """Empty if it agrees, and None where a short run shows too little."""
        if question.ask == "moment" and question.at > 1:
            return None
        if question.ask in QUANTILES:
            return self._of_quantile(question, value)
        return self._outside(question, value, value)

    def _of_quantile(self, question: Question, x: float) -> str | None:
        """The law must have passed the probability just after x, and not just before it."""
        p, rising = question.at, question.ask == "icdf"
        before, after = (question._replace(ask=question.ask[1:], at=at) for at in around(question, x, _CLOCK))
        early, late = ((0, p), (p, 1)) if rising else ((p, 1), (0, p))
        doubts = [self._outside(after, *late), self._outside(before, *early) if x else ""]
        return None if None in doubts else "".join(filter(None, doubts))

    def _outside(self, question: Question, low: float, high: float) -> str | None:
        for customers in _CUSTOMERS:
            try:
                run = self._run(customers)
                estimate, halfwidth = question.of(run), question.of(run, "_halfwidth")
            except sv.UnsupportedError:
                return None
            room = min(estimate, 1 - estimate if "cdf" in question.ask else math.inf)
            # An interval as narrow as rounding is that of a constant.
            if not MOMENT * estimate < halfwidth < room / 3:
                return None
            if max(low - estimate, estimate - high) <= _HALFWIDTHS * halfwidth:
                return ""
        return f"the simulator gives {estimate!r} ± {halfwidth:.1e}"
