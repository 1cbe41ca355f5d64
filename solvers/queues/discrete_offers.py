"""Entries for the table of offers."""

from collections.abc import Callable
from typing import Any

from solvers.forms.slotted import SlottedBlocks, SlottedKernel, TwoServers
from solvers.queues import slotted
from solvers.queues.queue import Queue
from solvers.queues.semi_markov_queue import SemiMarkovQueue

_ONE_SERVER: dict[type, Callable[[Any], Any]] = {
    SlottedBlocks: slotted.slotted_blocks,
    SlottedKernel: slotted.slotted_kernel,
}

OFFERS: dict[tuple[type, bool], dict[type, Callable[[Any], Any]]] = {
    (Queue, True): {**_ONE_SERVER, TwoServers: slotted.two_servers},
    (SemiMarkovQueue, True): _ONE_SERVER,
}
