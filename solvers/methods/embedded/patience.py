"""M/M/c with any law of patience, with or without a buffer."""

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types
from solvers.methods.embedded.form import ImpatientQueue
from solvers.methods.embedded.impatient_chain import ImpatientChain
from solvers.methods.embedded.served import ServedSojourn, ServedWait
from solvers.methods.embedded.thinned import thinned


def any_patience(form: ImpatientQueue) -> Outcome:
    """Poisson arrivals, exponential service and any law of patience, a fixed time-out included, at any load.

    It gives every share and every law, from the integrals of `offered_wait`. The cost hardly grows with the servers.
    """
    queue = ImpatientChain(form)

    def count(types: Types, serving: int) -> Law:
        return thinned(queue.count(serving), form.types.share(types))

    laws = {
        "waiting": lambda types: ServedWait(queue),
        "sojourn": lambda types: ServedSojourn(ServedWait(queue), form.service.mean()),
        "queue_length": lambda types: count(types, 0),
        "number_waiting": lambda types: count(types, form.servers),
        "seen_on_arrival": lambda types: queue.count(0),
    }
    shares = {
        "loss": lambda types: queue.loss,
        "abandonment": lambda types: queue.abandonment,
        "served": lambda types: queue.served,
    }
    return Outcome(laws, queue.residual, len(queue.offered.x), shares=shares)
