"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.asymptotic import builder, dominant_root
from solvers.methods.asymptotic.autoregression import Autoregression
from solvers.methods.asymptotic.form import ExponentialTail, KernelTransform
from solvers.methods.environment.form import Environment
from solvers.models.autoregressive import AutoregressiveQueue
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue

BUILDERS = (
    Builder(KernelTransform, Queue, builder.queue_transform, takes=("batches", "types"), discrete=None),
    Builder(KernelTransform, SemiMarkovQueue, builder.semi_markov_transform, takes=("types",), discrete=None),
    Builder(ExponentialTail, KernelTransform, builder.exponential_tail),
    Builder(Autoregression, AutoregressiveQueue, builder.autoregression),
)

METHODS = (
    Method("dominant_root", ExponentialTail, dominant_root.dominant_root, exact=False),
    Method("dominant_root", Environment, dominant_root.environment_root, exact=False),
    Method("dominant_root", Autoregression, dominant_root.autoregressive_root, exact=False),
)
