"""This family's rows in the registry."""

from collections.abc import Callable
from typing import Any

from solvers.core.method import Builder, Method
from solvers.core.outcome import Outcome
from solvers.methods.embedded.buffered import embedded_buffered
from solvers.methods.embedded.builder import embedded_chain, impatient_queue, loss_system
from solvers.methods.embedded.erlang import erlang_loss
from solvers.methods.embedded.form import (
    BufferedQueue,
    EmbeddedChain,
    ImpatientQueue,
    LossSystem,
    RenewalQueue,
    UnlimitedQueue,
)
from solvers.methods.embedded.patience import any_patience
from solvers.methods.embedded.renewal import renewal_arrivals
from solvers.methods.embedded.unlimited import embedded_unlimited
from solvers.models.queue import Queue

_CHAINS: dict[type, Callable[[Any], Outcome]] = {
    BufferedQueue: embedded_buffered,
    UnlimitedQueue: embedded_unlimited,
    RenewalQueue: renewal_arrivals,
}


def embedded(form: EmbeddedChain) -> Outcome:
    """An embedded Markov chain, for laws that have no phases or too many.

    It solves BMAP/G/1 with a buffer (`embedded_buffered`), BMAP/G/1 and BMAP/D/c without one (`embedded_unlimited`),
    and GI/M/c (`renewal_arrivals`). Those functions give the costs and the sources. Types must share one service law.
    """
    return _CHAINS[type(form)](form)


BUILDERS = (
    Builder(LossSystem, Queue, loss_system, takes=("servers", "buffer", "patience", "types")),
    Builder(ImpatientQueue, Queue, impatient_queue, takes=("servers", "buffer", "patience", "types")),
    Builder(EmbeddedChain, Queue, embedded_chain, takes=("servers", "buffer", "batches", "types")),
)

METHODS = (
    Method("erlang_loss", LossSystem, erlang_loss),
    Method("offered_wait", ImpatientQueue, any_patience),
    Method("embedded", EmbeddedChain, embedded),
)
