"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.spectral.builder import on_off_work
from solvers.methods.spectral.form import OnOffWork
from solvers.methods.spectral.spectral import spectral
from solvers.models.queue import Queue

BUILDERS = (Builder(OnOffWork, Queue, on_off_work, takes=("types",)),)

METHODS = (Method("spectral", OnOffWork, spectral),)
