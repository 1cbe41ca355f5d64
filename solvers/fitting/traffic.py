"""Fit arrivals and sizes together, so that a queue waits as it does when the trace is replayed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.distributions.bounded import Deterministic
from solvers.distributions.distribution import Distribution
from solvers.distributions.gamma import Erlang
from solvers.errors import InvalidModelError
from solvers.fitting import shared_service as shared
from solvers.fitting import tuning
from solvers.fitting.arrivals import check_sizes
from solvers.fitting.batches import Batches, as_batches, has_batches
from solvers.fitting.hidden_chain import HiddenChain
from solvers.fitting.hidden_markov_arrivals import hidden_markov_arrivals
from solvers.fitting.race import best_tuned
from solvers.fitting.starts import PLANS, Plan, first_estimate
from solvers.linalg.dense import Array
from solvers.processes.markovian import MarkedMAP
from solvers.processes.trace import Trace

# A step of the tuning solves for states² parameters, so a larger chain is left as Baum-Welch makes it.
_MOST_TUNED_STATES = 32
# By default a state has at least this many batches to learn from.
_BATCHES_PER_STATE = 10
# At several servers, each place in a batch is a phase for each state. Larger batches become short intervals.
_LARGEST_BATCH_AT_SERVERS = 40


@dataclass(frozen=True, eq=False)
class TrafficFit:
    """A model of measured traffic, for ``Queue(fit.arrivals, fit.service, speed=...)``.

    Attributes
    ----------
    arrivals
        Markovian, at exactly the trace's rate. Its customer types, if it has any, are classes of size.
    service
        The law of a size, or one for each type, with exactly the trace's mean.
    loads
        The loads at which the fit was tuned. A fair check uses others.
    parameters
        The arguments of `hidden_markov_arrivals` that make `arrivals`.
    """

    arrivals: MarkedMAP
    service: Distribution | tuple[Distribution, ...]
    loads: tuple[float, ...] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)


def fit_traffic(
    intervals: ArrayLike | Trace,
    sizes: ArrayLike | Trace | None = None,
    *,
    states: int | None = None,
    servers: int = 1,
    phases: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> TrafficFit:
    """Fit a model whose waits are those of the trace, at loads from 0.2 to 0.9.

    A hidden Markov chain is fitted to the intervals and the sizes together, and then tuned until its mean and
    tail of the wait at one server match the replay's. Use it to predict waits; `fit_arrivals` gives the
    likeliest process, which predicts them less well. It takes some seconds, and the same data always give the
    same model. The method is derived here: see docs/fitting.md.

    Parameters
    ----------
    intervals
        The times between successive arrivals, in any unit. Where more than 2% are zero, they make batches.
    sizes
        The work of each arrival, in any unit: ``sizes[i]`` belongs to the arrival that ends ``intervals[i]``. By
        default each is 1.
    states
        The number of hidden states. By default the best of several, up to 16. Above 32 the fit is not tuned.
    servers
        Above 1, the model is one that `levels` solves for up to this many: all sizes are drawn from one
        phase-type law, which has fewer phases the more servers there are.
    phases
        The most that the intervals' Erlang orders may add up to. By default 48, or fewer where that serves.
    progress
        Called now and then with the share of the work that is done, from 0 to 1.

    Examples
    --------
    >>> import solvers as sv
    >>> rng = np.random.default_rng(1)
    >>> fit = fit_traffic(rng.exponential(0.01, 20_000), sizes=rng.choice([500, 1500], 20_000))
    >>> link = sv.Queue(fit.arrivals, fit.service, speed=200_000)
    >>> round(link.utilization, 1), round(sv.solve(link).waiting.mean(), 3)
    (0.5, 0.003)
    """
    gaps = (intervals if isinstance(intervals, Trace) else Trace(intervals)).intervals
    work = _checked_sizes(sizes, len(gaps))
    servers = checks.whole(servers, "servers")
    states = None if states is None else checks.whole(states, "states")
    phases = None if phases is None else checks.whole(phases, "phases", states or 1)
    check_sizes(len(gaps), states or 1, phases or 1)
    report = progress or (lambda share: None)

    x, z = gaps / gaps.mean(), work / work.mean()
    if servers == 1:
        law, batches, room = None, as_batches(x, z, together=has_batches(x)), None
    else:
        law, batches, room = _at_servers(x, z, servers)
        z = shared.like(z, law)
    plans = _plans(batches, states, phases, room)
    starts = [partial(_start, batches, plan, law) for plan in plans]
    tuned = None
    if plans[0].states <= _MOST_TUNED_STATES:
        free = partial(_free, sizes_vary=law is None and np.ptp(z) > 0, shared_law=law is not None)
        tuned = best_tuned(starts, free, tuning.replayed(x, z), report)
    chain = tuned or starts[min(1, len(starts) - 1)]()
    report(1.0)
    return _in_units(chain, law, gaps.mean(), work.mean(), tuple(tuning.LOADS.tolist()) if tuned else ())


def _checked_sizes(sizes: ArrayLike | Trace | None, count: int) -> Array:
    if sizes is None:
        return np.ones(count)
    work = sizes.intervals if isinstance(sizes, Trace) else checks.array(sizes, "sizes", (None,))
    if len(work) != count:
        raise InvalidModelError(
            f"There are {count:,} intervals but {len(work):,} sizes. sizes[i] belongs to the arrival that ends "
            "intervals[i], so the first of a list of timestamps has none: give sizes[1:] with diff(times)."
        )
    if not work.any():
        raise InvalidModelError("Every size is zero, but the mean size must be positive.")
    return work


def _at_servers(x: Array, z: Array, servers: int) -> tuple[Distribution, Batches, int]:
    """Return the law of all sizes, the batches by their count alone, and the phases that the arrivals may have."""
    batches = as_batches(x, np.ones(len(x)), together=has_batches(x))
    if batches.counts.max() > _LARGEST_BATCH_AT_SERVERS:
        batches = as_batches(x, np.ones(len(x)), together=False)
    law = shared.shared_service(z, servers, 4 * (batches.counts.max() - 1))
    return law, batches, shared.LEVEL_ORDER // shared.configurations(servers, law.phase_count() or 1)


def _plans(batches: Batches, states: int | None, phases: int | None, room: int | None) -> list[Plan]:
    """Fit the plans to the trace's length, to the user's limits, and to the `room` for phases at many servers."""
    plans, count, places = [], len(batches.work), int(batches.counts.max())
    for plan in PLANS:
        own = min(states, count) if states else max(1, min(plan.states, count // _BATCHES_PER_STATE))
        most = min(plan.phases if plan.phases < 48 else 2 * plan.phases, phases) if phases else plan.phases
        if room:
            own = own if states else max(1, min(own, room // places))
            most = min(most, room - own * (places - 1))
        own = own if states else max(1, min(own, most))
        plans.append(plan._replace(states=own, phases=max(own, most)))
    return list(dict.fromkeys(plans))


def _start(batches: Batches, plan: Plan, law: Distribution | None) -> HiddenChain:
    """Return a first estimate, whose sizes are drawn from `law` if there is one."""
    chain = first_estimate(batches, plan)
    if law is None:
        return chain
    weights, sizes, scvs = np.transpose(
        [(p, x.mean(), x.variance() / x.mean() ** 2) for p, x in law.components()]
    )
    if len(chain.counts) > 1 or chain.counts[0] > 1:
        return replace(chain, scvs=np.full(len(chain.counts), law.variance()))
    shares = np.tile(weights, (len(chain.orders), 1))
    return replace(chain, shares=shares, counts=chain.counts.repeat(len(sizes)), sizes=sizes, scvs=scvs)


def _free(chain: HiddenChain, sizes_vary: bool, shared_law: bool) -> Array:
    """Tell which of the chain's parameters the tuning may move."""
    are_branches = shared_law and chain.counts.max() == 1
    parts = (chain.transitions, chain.shares, chain.means, chain.sizes)
    return np.repeat([True, not are_branches, True, sizes_vary], [part.size for part in parts])


def _in_units(
    chain: HiddenChain, law: Distribution | None, interval: float, size: float, loads: tuple[float, ...]
) -> TrafficFit:
    laws = [law.stretched(size)] if law else _laws_of_classes(chain, size)
    parameters: dict[str, Any] = {
        "transitions": chain.transitions,
        "holding": [Erlang(int(k), interval * m) for k, m in zip(chain.orders, chain.means, strict=True)],
        "shares": chain.shares,
        "counts": chain.counts.tolist(),
        "types": list(range(len(laws))) if len(laws) > 1 else [0] * len(chain.counts),
    }
    service = tuple(laws) if len(laws) > 1 else laws[0]
    return TrafficFit(hidden_markov_arrivals(**parameters), service, loads, parameters)


def _laws_of_classes(chain: HiddenChain, size: float) -> list[Distribution]:
    """Return the law of a size in each class, or just one if they are all alike."""
    means = np.ones(len(chain.sizes)) if np.ptp(chain.sizes) == 0 else chain.sizes
    laws: list[Distribution] = [
        Erlang(round(1 / scv), size * mean) if scv else Deterministic(size * mean)
        for mean, scv in zip(means.tolist(), chain.scvs.tolist(), strict=True)
    ]
    return laws if len(set(laws)) > 1 else laws[:1]
