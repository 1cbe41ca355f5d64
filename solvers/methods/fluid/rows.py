"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.fluid.builder import fluid_flow, on_off
from solvers.methods.fluid.fluid import fluid
from solvers.methods.fluid.form import FluidFlow, OnOffFluid
from solvers.methods.fluid.spectral import spectral
from solvers.models.fluid import FluidQueue

BUILDERS = (
    Builder(FluidFlow, FluidQueue, fluid_flow, takes=("buffer",)),
    Builder(OnOffFluid, FluidFlow, on_off),
)

METHODS = (Method("spectral", OnOffFluid, spectral), Method("fluid", FluidFlow, fluid))
