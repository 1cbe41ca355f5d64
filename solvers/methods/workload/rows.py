"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.workload.builder import markovian_work
from solvers.methods.workload.form import MarkovianWork
from solvers.methods.workload.reduced import few_service_phases, reduced
from solvers.models.queue import Queue

BUILDERS = (Builder(MarkovianWork, Queue, markovian_work, takes=("batches", "types")),)

METHODS = (Method("reduced", MarkovianWork, reduced, poor_for=few_service_phases),)
