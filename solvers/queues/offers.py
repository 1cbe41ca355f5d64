"""The forms that each kind of model offers, and the functions that build them.

A builder raises `UnsupportedError`, with the reason, for a model that does not have its form.
"""

from collections.abc import Callable
from typing import Any

from solvers.forms.age import AgeProcess, MapMap, MarkovianUpDown, OneDownPhase, UpDown
from solvers.forms.autoregression import Autoregression
from solvers.forms.environment import DenseEnvironment, Environment
from solvers.forms.kernel_transform import KernelTransform
from solvers.forms.slotted import SlottedBlocks, SlottedKernel, TwoServers
from solvers.forms.traffic import Opportunities, Traffic
from solvers.forms.workload import MarkovianWork
from solvers.queues import age_forms, slotted
from solvers.queues.autoregressive import AutoregressiveQueue, autoregression
from solvers.queues.environment import EnvironmentQueue, dense_environment, environment, opportunities
from solvers.queues.kernel_transforms import queue_transform, semi_markov_transform
from solvers.queues.model import Model
from solvers.queues.queue import Queue
from solvers.queues.sampling import queue_traffic, semi_markov_traffic
from solvers.queues.semi_markov_queue import SemiMarkovQueue
from solvers.queues.work_form import markovian_work

Builders = dict[type, Callable[[Any], Any]]

# These are special cases of another form, and their builders take that in place of the model.
NARROWS: dict[type, type] = {MarkovianUpDown: UpDown, OneDownPhase: UpDown}

_CONTINUOUS: Builders = {
    AgeProcess: age_forms.age_process,
    UpDown: age_forms.up_down,
    MarkovianUpDown: age_forms.markovian_up_down,
    OneDownPhase: age_forms.one_down_phase,
}
_SLOTTED: Builders = {SlottedBlocks: slotted.slotted_blocks, SlottedKernel: slotted.slotted_kernel}
_QUEUE: Builders = {Traffic: queue_traffic, KernelTransform: queue_transform}
_SEMI_MARKOV: Builders = {Traffic: semi_markov_traffic, KernelTransform: semi_markov_transform}

# By the kind of model, and whether it runs in discrete time.
_OFFERS: dict[tuple[type, bool], Builders] = {
    (Queue, False): {**_QUEUE, **_CONTINUOUS, MarkovianWork: markovian_work, MapMap: age_forms.map_map},
    (Queue, True): {**_QUEUE, **_SLOTTED, TwoServers: slotted.two_servers},
    (SemiMarkovQueue, False): {**_SEMI_MARKOV, **_CONTINUOUS},
    (SemiMarkovQueue, True): {**_SEMI_MARKOV, **_SLOTTED},
    (EnvironmentQueue, False): {
        DenseEnvironment: dense_environment,
        Environment: environment,
        Opportunities: opportunities,
    },
    (AutoregressiveQueue, False): {Autoregression: autoregression},
}


def offers(model: Model) -> Builders:
    """The forms that a model may have, with their builders."""
    return next(_OFFERS[key] for kind in type(model).__mro__ if (key := (kind, model.discrete)) in _OFFERS)
