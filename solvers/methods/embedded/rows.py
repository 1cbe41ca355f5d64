"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.embedded import builder
from solvers.methods.embedded.buffered import embedded_buffered
from solvers.methods.embedded.form import BufferedQueue
from solvers.models.queue import Queue

BUILDERS = (Builder(BufferedQueue, Queue, builder.buffered_queue, takes=("buffer", "batches", "types")),)

METHODS = (Method("embedded", BufferedQueue, embedded_buffered),)
