"""Entries for the table of offers."""

from collections.abc import Callable
from typing import Any

from solvers.forms.autoregression import Autoregression
from solvers.forms.environment import DenseEnvironment, Environment
from solvers.forms.kernel_transform import KernelTransform
from solvers.forms.traffic import Opportunities, Traffic
from solvers.queues.autoregressive import AutoregressiveQueue, autoregression
from solvers.queues.environment import EnvironmentQueue, dense_environment, environment, opportunities
from solvers.queues.kernel_transforms import queue_transform, semi_markov_transform
from solvers.queues.queue import Queue
from solvers.queues.sampling import queue_traffic, semi_markov_traffic
from solvers.queues.semi_markov_queue import SemiMarkovQueue

OFFERS: dict[tuple[type, bool], dict[type, Callable[[Any], Any]]] = {
    (Queue, False): {Traffic: queue_traffic, KernelTransform: queue_transform},
    (Queue, True): {Traffic: queue_traffic, KernelTransform: queue_transform},
    (SemiMarkovQueue, False): {Traffic: semi_markov_traffic, KernelTransform: semi_markov_transform},
    (SemiMarkovQueue, True): {Traffic: semi_markov_traffic, KernelTransform: semi_markov_transform},
    (EnvironmentQueue, False): {
        DenseEnvironment: dense_environment,
        Environment: environment,
        Opportunities: opportunities,
    },
    (AutoregressiveQueue, False): {Autoregression: autoregression},
}
