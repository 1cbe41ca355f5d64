"""The forms that each kind of model offers, and the functions that build them.

A builder raises `UnsupportedError`, with the reason, for a model that does not have its form.
"""

from collections.abc import Callable
from typing import Any

from solvers.forms.age import AgeProcess, MapMap, MarkovianUpDown, OneDownPhase, UpDown
from solvers.forms.workload import MarkovianWork
from solvers.queues import age_forms, approximate_offers, discrete_offers
from solvers.queues.model import Model
from solvers.queues.queue import Queue
from solvers.queues.semi_markov_queue import SemiMarkovQueue
from solvers.queues.work_form import markovian_work

Builders = dict[type, Callable[[Any], Any]]

_BY_AGE: Builders = {
    AgeProcess: age_forms.age_process,
    UpDown: age_forms.up_down,
    MarkovianUpDown: age_forms.markovian_up_down,
    OneDownPhase: age_forms.one_down_phase,
}

# By the kind of model, and whether it runs in discrete time.
_OFFERS: dict[tuple[type, bool], Builders] = {
    (Queue, False): {MarkovianWork: markovian_work, MapMap: age_forms.map_map, **_BY_AGE},
    (SemiMarkovQueue, False): _BY_AGE,
}


def offers(model: Model) -> Builders:
    """The forms that a model may have, with their builders."""
    found: Builders = {}
    for table in (_OFFERS, discrete_offers.OFFERS, approximate_offers.OFFERS):
        for (kind, discrete), builders in table.items():
            if isinstance(model, kind) and model.discrete == discrete:
                found.update(builders)
    return found
