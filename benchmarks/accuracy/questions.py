"""What a model is asked, and how near the truth an answer must be."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import solvers as sv

REFUSALS = (sv.UnsupportedError, sv.ConvergenceError)
SHARES = ("loss", "abandonment", "throughput")
TIMES = ("waiting", "sojourn")
COUNTS = ("queue_length", "number_waiting", "seen_on_arrival")
QUANTILES = ("icdf", "iccdf")
# The errors that docs/accuracy.md allows: to moments, to probabilities, and absolutely to a small cdf.
MOMENT, PROBABILITY, SMALL_CDF = 1e-8, 1e-6, 1e-12
# A heavy tail is promised six digits down to the first, and four down to the second.
HEAVY_SIX_DIGITS, HEAVY_DEPTH = 1e-6, 1e-9
# A quantile is right if its probability is passed within this relative distance of it.
QUANTILE = 1e-9


@dataclass(frozen=True)
class Case:
    """A model, and what is promised of it.

    Attributes
    ----------
    laws, typed_laws
        The quantities whose whole law is promised: for all customers, and for one type.
    means
        Those whose mean is.
    depth
        The least tail probability that is promised.
    mixes
        Whether a short simulation shows the steady state.
    atoms
        Times at which a law may jump or bend.
    """

    model: Any
    laws: tuple[str, ...]
    typed_laws: tuple[str, ...]
    means: tuple[str, ...] = (*TIMES, "queue_length", "number_waiting")
    depth: float = 1e-100
    mixes: bool = False
    atoms: tuple[float, ...] = ()

    @property
    def limited(self) -> bool:
        """Whether a buffer or patience bounds the load that is carried."""
        return any(getattr(self.model, name, None) is not None for name in ("buffer", "patience"))

    @property
    def conditioning(self) -> float:
        """What rounding in the load alone does to an answer."""
        return 0.0 if self.limited else 200 * np.finfo(float).eps / (1 - self.model.utilization)

    def allowed(self, ask: str, truth: float) -> float:
        """The error allowed to a share, a moment, a `cdf` or a `ccdf`."""
        if ask == "moment":
            # A moment may leave out what is rarer than any probability that is promised.
            service = self.model.utilization / self.model.rates.sum()
            return (MOMENT + self.conditioning) * truth + 1e-110 * max(service, 1) ** 2
        size = max(truth, self.depth)
        if ask == "cdf":
            return (PROBABILITY + self.conditioning) * size + SMALL_CDF
        coarse = self.depth == HEAVY_DEPTH and truth < HEAVY_SIX_DIGITS
        return size * (
            (100 if coarse else 1) * PROBABILITY + self.conditioning * (1 - math.log(min(size, 1)))
        )


class Question(NamedTuple):
    """`quantity.ask(at)` of the customers of one type, or of all if `kind` is None. A share has no `ask`."""

    kind: int | None
    quantity: str
    ask: str = ""
    at: float = 0

    def of(self, solution: Any, suffix: str = "") -> float:
        part = solution if self.kind is None else solution.by_type[self.kind]
        if self.ask:
            return float(getattr(getattr(part, self.quantity), self.ask + suffix)(self.at))
        return getattr(part, self.quantity + suffix)() if suffix else float(getattr(part, self.quantity))

    def __str__(self) -> str:
        whose = "" if self.kind is None else f"by_type[{self.kind}]."
        return whose + self.quantity + (f".{self.ask}({self.at!r})" if self.ask else "")


# The true answer to a question that is no quantile, or None if it has no opinion.
Referee = Callable[[Question], float | None]


def questions(case: Case, rng: np.random.Generator, answers: dict[Question, float]) -> Iterator[Question]:
    """Every share and mean, overall and of one type, and more of two laws. `answers` is read as it fills."""
    rates = case.model.type_rates()
    kinds = [None, int(rng.choice(np.flatnonzero(rates)))] if len(rates) > 1 else [None]
    for kind in kinds:
        shares = [name for name in SHARES if case.limited and (name != "abandonment" or _is_queue(case))]
        yield from (Question(kind, name) for name in shares)
        yield from (Question(kind, name, "moment", 1) for name in case.means)
    if getattr(case.model, "priority", None):
        yield from (Question(int(k), "waiting", "moment", 1) for k in np.flatnonzero(rates))
    laws = [(kind, name) for kind in kinds for name in (case.laws if kind is None else case.typed_laws)]
    for i in rng.permutation(len(laws))[:2]:
        yield from _of_one_law(case, *laws[i], rng, answers)


def _is_queue(case: Case) -> bool:
    return isinstance(case.model, sv.Queue)


def _of_one_law(
    case: Case, kind: int | None, name: str, rng: np.random.Generator, answers: dict[Question, float]
) -> Iterator[Question]:
    moments = [Question(kind, name, "moment", k) for k in (1, 2)]
    yield from moments
    yield from (Question(kind, name, ask, 0) for ask in ("cdf", "ccdf"))
    first, second = (answers.get(question, 0.0) for question in moments)
    # The mean of a law that is nearly always 0 says nothing of its scale.
    scale = second / first / 2 if first and 0 < second < math.inf and case.depth != HEAVY_DEPTH else first
    if name in COUNTS:
        points = [int(rng.integers(1, 4)), int(min(3 * scale, 1e15)) + 1] if scale < math.inf else [1, 10]
    else:
        points = [0.3 * scale, 3 * scale] if 0 < scale < math.inf else []
        points += [float(rng.choice(case.atoms))] if case.atoms else []
    yield from (Question(kind, name, "ccdf", x) for x in points)
    yield from (Question(kind, name, "cdf", x) for x in points[:1])
    tails = [p for p in (0.1, 0.01, 1e-6, 1e-9, 1e-12, 1e-30, 1e-99) if p >= case.depth]
    yield Question(kind, name, "iccdf", float(rng.choice(tails)))
    yield Question(kind, name, "icdf", float(rng.choice([1e-5, 0.23, 0.51, 0.87], p=[0.1, 0.3, 0.3, 0.3])))


def excess(case: Case, question: Question, value: float, referee: Referee) -> float | None:
    """The error of an answer as a multiple of what is allowed, or None if the referee has no opinion."""
    if question.ask in QUANTILES:
        return _quantile_excess(case, question, value, referee)
    if (truth := referee(question)) is None:
        return None
    if math.inf in (truth, value):
        return 0.0 if truth == value else math.inf
    return abs(value - truth) / case.allowed(question.ask, truth)


def shift_of_quantile(case: Case, question: Question, x: float, referee: Referee) -> float | None:
    """As `excess`, from the referee's own quantile. It may differ by what the tolerance moves an exponential law's."""
    if (truth := referee(question)) is None:
        return None
    p = question.at
    allowed = case.allowed(question.ask[1:], p) / p / (1 - math.log(p))
    return abs(x - truth) / (allowed * max(x, truth)) if x != truth else 0.0


def around(question: Question, x: float, share: float = QUANTILE) -> tuple[float, float]:
    """The points just before a quantile, and just after it."""
    return (x - 1, x) if question.quantity in COUNTS else (x * (1 - share), x * (1 + share))


def _quantile_excess(case: Case, question: Question, x: float, referee: Referee) -> float | None:
    """The true law must have passed the probability just after x, and not just before it."""
    ask, p = question.ask[1:], question.at
    before, after = around(question, x)
    errors = [0.0]
    for at, sign in [(after, 1), (before, -1)][: 1 + (x > 0)]:
        if (truth := referee(question._replace(ask=ask, at=at))) is None:
            return None
        errors.append(sign * (truth - p if ask == "ccdf" else p - truth))
    return max(errors) / case.allowed(ask, p)
