"""A queue whose arrivals are on-off sources, perhaps of several classes and with Poisson streams beside them."""

from solvers.errors import UnsupportedError
from solvers.methods.spectral.form import OnOffWork, Sources, Stream
from solvers.models.queue import Queue
from solvers.processes.markovian import Poisson
from solvers.processes.process import Process
from solvers.processes.sources import OnOffSources
from solvers.processes.superposition import Superposition
from solvers.processes.typed import Typed


def on_off_work(queue: Queue) -> OnOffWork:
    arrivals = queue.arrivals
    parts = list(map(_untyped, arrivals.parts if isinstance(arrivals, Superposition) else [arrivals]))
    sources = {i: part for i, (part, _) in enumerate(parts) if isinstance(part, OnOffSources)}
    if not sources or not all(i in sources or isinstance(part, Poisson) for i, (part, _) in enumerate(parts)):
        raise UnsupportedError(
            "It needs on_off_sources, alone or in a superpose with others and with Poisson."
        )
    order = sorted(sources, key=lambda i: -sources[i].count)
    streams, laws = [], enumerate(queue.service_laws())
    for i, (part, shares) in enumerate(parts):
        group = order.index(i) if i in sources else len(order)
        rate = sources[i].burst / sources[i].mean_on if i in sources else part.rates.item()
        for share, (kind, law) in zip(shares, laws, strict=False):
            if law.signed:
                raise UnsupportedError("It needs true service laws, and takes no Padé stand-in.")
            if share:
                streams.append(Stream(kind, group, rate * share, law))
    classes = [Sources(sources[i].count, 1 / sources[i].mean_off, 1 / sources[i].mean_on) for i in order]
    return OnOffWork(classes, streams, queue.utilization)


def _untyped(part: Process) -> tuple[Process, list[float]]:
    """A stream, and the shares of the types that are drawn independently for its customers."""
    if isinstance(part, Typed) and not part.persistence:
        return part.arrivals, part.shares.tolist()
    return part, [1.0]
