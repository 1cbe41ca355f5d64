"""Entries for the table of offers."""

from collections.abc import Callable
from typing import Any

from solvers.forms.autoregression import Autoregression
from solvers.forms.traffic import Traffic
from solvers.queues.autoregressive import AutoregressiveQueue, autoregression
from solvers.queues.queue import Queue
from solvers.queues.sampling import queue_traffic, semi_markov_traffic
from solvers.queues.semi_markov_queue import SemiMarkovQueue

OFFERS: dict[tuple[type, bool], dict[type, Callable[[Any], Any]]] = {
    (Queue, False): {Traffic: queue_traffic},
    (Queue, True): {Traffic: queue_traffic},
    (SemiMarkovQueue, False): {Traffic: semi_markov_traffic},
    (SemiMarkovQueue, True): {Traffic: semi_markov_traffic},
    (AutoregressiveQueue, False): {Autoregression: autoregression},
}
