"""The method `levels`."""

from solvers.core.outcome import Outcome
from solvers.methods.levels.form import Station
from solvers.methods.levels.parts import Parts

# Above this order a level takes milliseconds.
_LARGE_ORDER = 200


def levels(form: Station) -> Outcome:
    """Solve MAP/PH/c as a quasi-birth-death process whose level is the number in the system.

    Use it for several servers, a buffer, or exponential patience, in any combination and at any load that has a
    steady state. It needs Markovian arrivals, perhaps in batches, and one phase-type service law for all types.

    With n arrival phases and p service phases a level has m = n C(c + p - 1, c) phases. The time grows as m³ for
    each server and each waiting place; unlimited room without patience costs as much as some thirty places.

    The levels are eliminated one by one (Gaver, Jacobs and Latouche, Advances in Applied Probability 16, 1984).
    The residual is the relative error in the balance of flows and in the law of the arrival phase.
    """
    parts = Parts(form)
    found = parts.found
    laws = {
        "waiting": parts.waiting,
        "sojourn": parts.sojourn,
        "queue_length": parts.queue_length,
        "number_waiting": parts.number_waiting,
        "seen_on_arrival": parts.seen_on_arrival,
    }
    return Outcome(
        laws | ({"backlog": parts.backlog} if form.servers == 1 else {}),
        found.residual,
        found.geometric.passage.iterations if found.geometric else found.top,
        shares={"loss": parts.loss, "abandonment": parts.abandonment, "served": parts.served},
        utilization=parts.utilization,
    )


def others_may_be_quicker(form: Station) -> bool:
    """A plain single server has methods of its own, and some methods do not multiply out the service's phases."""
    plain = form.servers == 1 and form.buffer is None and not form.impatience
    return plain or (form.service.count(form.servers) > 1 and form.order > _LARGE_ORDER)
