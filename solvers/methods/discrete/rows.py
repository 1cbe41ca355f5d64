"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.discrete import builder
from solvers.methods.discrete.form import SlottedBlocks, SlottedKernel, TwoServers
from solvers.methods.discrete.qbd import slotted_qbd
from solvers.methods.discrete.sengupta import few_slots, slotted_sengupta
from solvers.methods.discrete.two_servers import slotted_two_servers
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue

BUILDERS = (
    Builder(SlottedKernel, Queue, builder.slotted_kernel, takes=("batches", "types"), discrete=True),
    Builder(SlottedKernel, SemiMarkovQueue, builder.slotted_kernel, takes=("types",), discrete=True),
    Builder(SlottedBlocks, SlottedKernel, builder.blocks_of_kernel, discrete=True),
    Builder(TwoServers, Queue, builder.two_servers, takes=("servers", "types"), discrete=True),
)

METHODS = (
    Method("qbd", TwoServers, slotted_two_servers),
    Method("sengupta", SlottedKernel, slotted_sengupta, poor_for=few_slots),
    Method("qbd", SlottedBlocks, slotted_qbd),
)
