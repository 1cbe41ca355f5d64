"""Every method, in the order in which `auto` tries them."""

from solvers.forms.age import AgeProcess, MapMap, MarkovianUpDown, OneDownPhase, UpDown
from solvers.forms.autoregression import Autoregression
from solvers.forms.environment import DenseEnvironment, Environment
from solvers.forms.kernel_transform import KernelTransform
from solvers.forms.slotted import SlottedBlocks, SlottedKernel, TwoServers
from solvers.forms.traffic import Opportunities, Traffic
from solvers.forms.workload import MarkovianWork
from solvers.methods import dominant_root, simulation
from solvers.methods.environment_qbd import environment_qbd
from solvers.methods.fluid import fluid
from solvers.methods.fluid_newton import fluid_newton
from solvers.methods.householder import householder
from solvers.methods.method import Method
from solvers.methods.qbd import qbd, too_many_phases
from solvers.methods.reduced import few_service_phases, reduced
from solvers.methods.schur import schur
from solvers.methods.sengupta import sengupta
from solvers.methods.slotted_qbd import slotted_qbd
from solvers.methods.slotted_sengupta import few_slots, slotted_sengupta
from solvers.methods.slotted_two_servers import slotted_two_servers
from solvers.methods.sylvester import sylvester
from solvers.methods.wiener_hopf import wiener_hopf

METHODS: tuple[Method, ...] = (
    Method("reduced", MarkovianWork, reduced, poor_for=few_service_phases),
    Method("qbd", MapMap, qbd, poor_for=too_many_phases),
    Method("householder", OneDownPhase, householder),
    Method("fluid", MarkovianUpDown, fluid),
    Method("schur", UpDown, schur),
    Method("sengupta", AgeProcess, sengupta),
    Method("fluid_newton", MarkovianUpDown, fluid_newton, automatic=False),
    Method("sylvester", MarkovianUpDown, sylvester, automatic=False),
    Method("wiener_hopf", UpDown, wiener_hopf, automatic=False),
    # Of the rows under one name, the last one's refusal is the one that the user sees.
    Method("qbd", TwoServers, slotted_two_servers),
    Method("sengupta", SlottedKernel, slotted_sengupta, poor_for=few_slots),
    Method("qbd", SlottedBlocks, slotted_qbd),
    Method("qbd", DenseEnvironment, environment_qbd),
    Method("dominant_root", KernelTransform, dominant_root.dominant_root, exact=False),
    Method("dominant_root", Environment, dominant_root.environment_root, exact=False),
    Method("dominant_root", Autoregression, dominant_root.autoregressive_root, exact=False),
    Method("simulation", Traffic, simulation.simulate, exact=False),
    Method("simulation", Opportunities, simulation.simulate_opportunities, exact=False),
    Method("simulation", Autoregression, simulation.simulate_frames, exact=False),
)
