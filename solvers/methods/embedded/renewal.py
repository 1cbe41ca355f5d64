"""GI/M/c, by the chain of the number that an arrival finds (Kendall, Annals of Mathematical Statistics 24, 1953).

From c - 1 customers on, that chain is geometric, with the ratio σ = E[exp(-c μ (1 - σ) A)]. It rises by at most one
in a step, so each lower level follows from the flow down across it, with no subtraction. The departures in an interval
are counted by uniformisation at the rate c μ.
"""

import math

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.core.tolerances import UNDERFLOW
from solvers.distributions.algebra import in_series, law_of
from solvers.distributions.distribution import Phases
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import EPS, Array
from solvers.linalg.roots import crossing
from solvers.methods.embedded.counts import TRUSTED, Count, Table
from solvers.methods.embedded.form import RenewalQueue
from solvers.methods.embedded.poisson import CUTOFF, MixedPoisson, suffix_sums
from solvers.methods.embedded.thinned import thinned

# The probabilities at a random time must sum to 1 to this, beyond the rounding of the load.
_BALANCE = 1e-9
# The limits on the uniformisation: about half a minute.
_MOST_STEPS, _MOST_WORK = 1_000_000, 2e9
# exp(-_SURELY) is below rounding.
_SURELY = 45


def renewal_arrivals(form: RenewalQueue) -> Outcome:
    """Independent intervals of any law, exponential service and any number of servers, with unlimited room.

    It gives every law. The cost is c², and c for each departure that an interval can hold.
    """
    c, mean = form.servers, form.service.mean()
    sigma, leak = _ratio(form)
    seen, empty, steps = _seen(form, sigma, leak)
    decay = -math.log(max(sigma, UNDERFLOW)) if sigma < 0.5 else -math.log1p(-leak)
    floor = UNDERFLOW if sigma > TRUSTED else TRUSTED
    delayed = seen[-1] * sigma / leak
    # Across each level, the arrivals who rise match the departures who fall.
    present = np.append(empty, c * form.load * seen / np.arange(1, c + 1))
    beyond = float(present[-1]) * sigma / leak
    residual = abs(present.sum() + beyond - 1)
    if not residual < _BALANCE + 1e3 * EPS / (1 - form.load):
        raise ConvergenceError(f"The levels' probabilities are off by {residual:.1e} in their sum.")

    def decay_rate() -> float:
        if sigma < TRUSTED:
            raise ConvergenceError("Waiting is too rare for floating point, so the tail cannot be followed.")
        return decay

    def geometric(masses: Array, less: int) -> Count:
        # One level more, so that the last is geometric also after the shift.
        table = Table(
            np.append(masses, masses[-1] * sigma), masses[-1] * sigma**2 / leak, decay, floor=floor
        ).less(less)
        return Count(lambda n: table, decay_rate=decay_rate)

    def count(types: Types, less: int) -> Law:
        return thinned(geometric(present, less), form.types.share(types))

    rate = np.array([c * leak / mean])
    wait = Phases(np.array([delayed]), -rate[None], rate, float(seen.sum()))
    laws = {
        "waiting": lambda types: law_of(wait),
        "sojourn": lambda types: law_of(in_series(wait, form.service.phases())),
        "queue_length": lambda types: count(types, 0),
        "number_waiting": lambda types: count(types, c),
        "seen_on_arrival": lambda types: geometric(seen, 0),
    }
    return Outcome(laws, residual, steps)


def check_size(form: RenewalQueue) -> None:
    """Refuse a chain that would take too long."""
    c = form.servers
    steps = min(_events(form).most, _settling_steps(c))
    if steps > _MOST_STEPS or (steps + c) * c > _MOST_WORK:
        raise UnsupportedError(
            f"The chain at arrivals would take {steps:,} steps on {c:,} levels, which is too large. "
            "Use fewer servers."
        )


def _events(form: RenewalQueue) -> MixedPoisson:
    return MixedPoisson(form.intervals, form.servers / form.service.mean())


def _settling_steps(servers: int) -> int:
    """The steps by which all who were in service at the start of an interval have surely left."""
    return int(servers * (math.log(servers) + _SURELY))


def _ratio(form: RenewalQueue) -> tuple[float, float]:
    """σ and 1 - σ, each with its own digits."""
    events = _events(form)
    weights, _ = events.weights(60)
    if not weights[0]:
        return 0.0, 1.0
    if np.polyval(weights[::-1], 0.5) < 0.5:
        sigma = crossing(lambda s: float(np.polyval(weights[::-1], s)) - s, (0, weights[0]), (0.5, -1), EPS)
        return sigma, 1 - sigma

    def excess(leak: float) -> float:
        return -float(form.intervals.transform(np.array([-events.rate * leak]))[0]) / leak - 1

    leak = crossing(excess, (0.0, 1 / form.load - 1), (0.5, min(excess(0.5), 0)), EPS)
    return 1 - leak, leak


def _seen(form: RenewalQueue, sigma: float, leak: float) -> tuple[Array, float, int]:
    """The probabilities of finding 0, ..., c - 1, that of an empty system at a random time, and the steps taken."""
    c, (full, above, steps) = form.servers, _after_an_interval(form, sigma, leak)
    seen, down, empty = np.zeros(c), above[0].cumsum(), above[1, 0]
    seen[-1] = 1.0
    for i in range(c, 0, -1):
        # Those who find i - 1 make it i. `full` is for that start; without one of the i it is for the next.
        down[: i + 1] += seen[i - 1] * full[0].cumsum()
        empty += seen[i - 1] * full[1, 0]
        staying = np.arange(i + 1) / i
        full = full[:, :-1] * (1 - staying[:-1]) + full[:, 1:] * staying[1:]
        if i > 1 and full[0, -1] < TRUSTED:
            # The step up from here is so rare that the levels above count for nothing.
            seen, down, empty = np.eye(1, c, i - 2)[0], 0 * down, 0.0
        elif i > 1:
            seen[i - 2] = down[i - 2] / full[0, -1]
            if (size := seen[i - 2]) > 1:
                seen, down, empty = seen / size, down / size, empty / size
    total = seen.sum() + seen[-1] * sigma / leak
    return seen / total, float(empty / total) * form.load, steps


def _after_an_interval(form: RenewalQueue, sigma: float, leak: float) -> tuple[Array, Array, int]:
    """The probabilities of ending with 0, ..., c, and the steps spent with each, as two rows.

    The first result is for a start with c. The second sums the starts with c + i, times σ^i, for i ≥ 1.
    """
    c, events = form.servers, _events(form)
    before, crossed, excess = events.split(_settling_steps(c))
    tails = suffix_sums(np.append((before + crossed)[1:], 0))
    steps = min(len(tails), 1 + int(np.count_nonzero(tails > CUTOFF)))
    now, totals, leaving = np.zeros((2, c + 1)), np.zeros((3, 2, c + 1)), np.arange(c + 1) / c
    now[0, c] = 1
    for j, weights in enumerate(np.array([before, tails, crossed]).T[:steps, :, None, None]):
        totals += weights * now
        moved = now[:, 1:] * leaving[1:]
        now *= 1 - leaving
        now[:, :-1] += moved
        now[1, c] = sigma ** (j + 1)
        now[now < UNDERFLOW] = 0
    # In the rest of a long interval, each step keeps σ of all that has not yet come down to 0.
    state, gone = totals[2], -float(excess.transform(np.array([-events.rate * leak]))[0])
    on_the_way = state[1, 1:].sum() + crossed @ sigma ** np.arange(1, len(crossed) + 1) / leak
    length = events.rate * excess.mean()
    for total, whole, kept, lost in (
        (totals[0], 1, 1 - gone, gone),
        (totals[1], length, gone / leak, max(length - gone / leak, 0)),
    ):
        total[:, 0] += whole * state[:, 0] + [0, lost * on_the_way]
        total[1, 1:] += kept * state[1, 1:]
    return totals[:2, 0], totals[:2, 1], steps
