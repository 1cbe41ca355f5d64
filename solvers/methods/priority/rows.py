"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.priority.builder import priority_queue
from solvers.methods.priority.form import PriorityQueue
from solvers.methods.priority.method import priority
from solvers.models.queue import Queue

BUILDERS = (Builder(PriorityQueue, Queue, priority_queue, takes=("priority", "batches", "types")),)

METHODS = (Method("priority", PriorityQueue, priority),)
