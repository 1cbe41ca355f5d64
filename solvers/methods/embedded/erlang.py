"""Erlang's loss system."""

from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.distributions.bounded import Deterministic
from solvers.distributions.distribution import Distribution
from solvers.distributions.mixture import Mixture
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.methods.embedded.counts import Table, finite_count
from solvers.methods.embedded.form import LossSystem
from solvers.methods.embedded.thinned import thinned

# The work that is let in and the work that is done must agree to this.
_BALANCE = 1e-9


def erlang_loss(form: LossSystem) -> Outcome:
    """Poisson arrivals, any service laws and no waiting room, at a cost in proportion to the servers.

    The number of busy servers is Poisson, cut off at c, whatever the laws are (Sevastyanov, Theory of Probability and
    its Applications 2, 1957). Each is serving type k with a probability in proportion to that type's load.
    """
    loads = form.types.rates * [law.mean() for law in form.services]
    masses = np.exp(log_busy(loads.sum(), form.servers))
    masses /= masses.sum()
    busy, served = finite_count(Table(masses)), float(masses[:-1].sum())
    residual = abs(busy.mean() / (loads.sum() * served) - 1)
    if not residual < _BALANCE:
        raise ConvergenceError(f"The flows in and out of the system differ by {residual:.1e}.")

    def queue_length(types: Types) -> Law:
        return thinned(busy, form.types._replace(rates=loads).share(types))

    laws: dict[str, Callable[[Types], Law]] = {
        "waiting": lambda types: Deterministic(0),
        "sojourn": partial(_service, form),
        "queue_length": queue_length,
        "number_waiting": lambda types: finite_count(Table(np.ones(1))),
        "seen_on_arrival": lambda types: busy,
    }
    shares = {
        "loss": lambda types: masses[-1],
        "served": lambda types: served,
        "abandonment": lambda types: 0.0,
    }
    return Outcome(laws, residual, 0, shares=shares)


def log_busy(offered: float, most: int) -> Array:
    """log(offered^n / n!) for n = 0, ..., most, less the largest. It is summed from there, to keep its digits."""
    steps, peak = np.log(offered / np.arange(1, most + 1)), int(min(offered, most))
    return np.concatenate((-steps[:peak][::-1].cumsum()[::-1], [0], steps[peak:].cumsum()))


def _service(form: LossSystem, types: Types) -> Distribution:
    laws, rates = [form.services[k] for k in types], form.types.rates[list(types)]
    return laws[0] if all(law == laws[0] for law in laws) else Mixture(rates / rates.sum(), laws)
