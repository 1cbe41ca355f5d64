"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.levels import builder
from solvers.methods.levels.form import Station
from solvers.methods.levels.levels import levels, others_may_be_quicker
from solvers.models.queue import Queue

BUILDERS = (
    Builder(Station, Queue, builder.station, takes=("servers", "buffer", "patience", "batches", "types")),
)

METHODS = (Method("levels", Station, levels, poor_for=others_may_be_quicker),)
