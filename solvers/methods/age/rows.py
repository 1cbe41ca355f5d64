"""This family's rows in the registry."""

from solvers.core.method import Builder, Method
from solvers.methods.age import builder
from solvers.methods.age.fluid import fluid
from solvers.methods.age.fluid_newton import fluid_newton
from solvers.methods.age.form import AgeProcess, MapMap, MarkovianUpDown, NoWait, OneDownPhase, UpDown
from solvers.methods.age.householder import householder
from solvers.methods.age.no_wait import no_wait
from solvers.methods.age.qbd import qbd, too_many_phases
from solvers.methods.age.schur import schur
from solvers.methods.age.sengupta import named_iteration, sengupta
from solvers.methods.age.sylvester import sylvester
from solvers.methods.age.wiener_hopf import wiener_hopf
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue

BUILDERS = (
    Builder(AgeProcess, Queue, builder.age_process, takes=("batches", "types")),
    Builder(AgeProcess, SemiMarkovQueue, builder.age_process, takes=("types",)),
    Builder(UpDown, Queue, builder.up_down, takes=("batches", "types")),
    Builder(UpDown, SemiMarkovQueue, builder.up_down, takes=("types",)),
    Builder(MarkovianUpDown, UpDown, builder.markovian_up_down),
    Builder(OneDownPhase, UpDown, builder.one_down_phase),
    Builder(MapMap, Queue, builder.map_map),
    Builder(NoWait, Queue, builder.no_wait, takes=("servers", "buffer", "patience", "priority", "types")),
)


def _many_phases(blocks: UpDown) -> bool:
    return blocks.age.many_phases


METHODS = (
    Method("qbd", MapMap, qbd, poor_for=too_many_phases),
    Method("householder", OneDownPhase, householder, poor_for=_many_phases),
    Method("fluid", MarkovianUpDown, fluid, poor_for=_many_phases),
    Method("schur", UpDown, schur, poor_for=_many_phases),
    Method(
        "sengupta",
        AgeProcess,
        sengupta,
        poor_for=lambda form: form.many_phases,
        checks={"iteration": named_iteration},
    ),
    Method("no_wait", NoWait, no_wait),
    Method("fluid_newton", MarkovianUpDown, fluid_newton, automatic=False),
    Method("sylvester", MarkovianUpDown, sylvester, automatic=False),
    Method("wiener_hopf", UpDown, wiener_hopf, automatic=False),
)
