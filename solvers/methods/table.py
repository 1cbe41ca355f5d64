"""Every method, in the order in which `auto` tries them."""

from solvers.forms.age import AgeProcess, MapMap, MarkovianUpDown, OneDownPhase, UpDown
from solvers.forms.workload import MarkovianWork
from solvers.methods import approximate_rows, discrete_rows
from solvers.methods.fluid import fluid
from solvers.methods.fluid_newton import fluid_newton
from solvers.methods.householder import householder
from solvers.methods.method import Method
from solvers.methods.qbd import qbd, too_many_phases
from solvers.methods.reduced import few_service_phases, reduced
from solvers.methods.schur import schur
from solvers.methods.sengupta import sengupta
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
    *discrete_rows.ROWS,
    *approximate_rows.ROWS,
)
