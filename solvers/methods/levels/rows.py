"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.levels import builder
from solvers.methods.levels.form import Station
from solvers.methods.levels.levels import has_large_levels, levels
from solvers.models.queue import Queue

BUILDERS = (
    Builder(Station, Queue, builder.station, takes=("servers", "buffer", "patience", "batches", "types")),
)

METHODS = (Method("levels", Station, levels, poor_for=has_large_levels),)
