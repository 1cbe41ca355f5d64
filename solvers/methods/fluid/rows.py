"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.fluid.builder import fluid_flow
from solvers.methods.fluid.fluid import fluid
from solvers.methods.fluid.form import FluidFlow
from solvers.models.fluid import FluidQueue

BUILDERS = (Builder(FluidFlow, FluidQueue, fluid_flow, takes=("buffer",)),)

METHODS = (Method("fluid", FluidFlow, fluid),)
