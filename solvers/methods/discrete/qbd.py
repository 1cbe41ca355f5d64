"""One server in discrete time, by a quasi-birth-death process with artificial states.

The level is the age of the customer in service (Van Houdt and Blondia 2004, §3 and §4; Van Houdt 2012, §3.3.2).
When a service ends the age drops by the next interval, which artificial states count off a level at a time:

    up = [[0, 0], [0, A]],   local = [[0, L], [0, E L]],   down = [[D0, 0], [E D0, 0]].

A goes on with a service or with its batch, E ends a batch's last service, D0 is a slot with no arrival, and L
brings one and starts its service. At level 0 the artificial states are real: they are the idle slots.
"""

from solvers.core.outcome import Outcome
from solvers.linalg.reflection import reflection
from solvers.methods.discrete.ages import boundary_vector
from solvers.methods.discrete.form import SlottedBlocks
from solvers.methods.discrete.laws import SingleServerLaws


def slotted_qbd(form: SlottedBlocks) -> Outcome:
    """Solve the process by cyclic reduction, and then its boundary. Use it unless the intervals are long constants.

    It needs one server, and a phase for each slot that an interval has to count. A step costs an inverse and a few
    products, and each doubling of the longest likely wait adds one. The source is Van Houdt and Blondia (2004).
    """
    starts, _, ends, utilization = form.server
    V, D0, H, _, _ = form.chain
    A, L = form.rising(), H @ starts
    Y, W, residual, iterations = reflection(A, ends @ V, L, D0)
    later = A @ Y @ (W @ H)
    R = A + later @ starts
    idle = (1 - utilization) * boundary_vector(W @ D0)
    return SingleServerLaws(form, R, later, idle @ W @ L).outcome(residual, iterations)
