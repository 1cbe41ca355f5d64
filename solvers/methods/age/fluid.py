"""Ramaswami's QBD for a fluid queue, by cyclic reduction (Van Houdt 2012, §4.3.2).

Half of each of that QBD's blocks is zero, and stays so. What is left describes one level: from below, a path passes
through it or turns back, and likewise from above. `linalg.reflection` reduces a QBD of that shape.
"""

from solvers.core.outcome import Outcome
from solvers.linalg.riccati import by_cyclic_reduction
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import MarkovianUpDown


def fluid(blocks: MarkovianUpDown) -> Outcome:
    """Find Ψ by cyclic reduction. Use it for stiff models and rare events: every entry of Ψ is accurate.

    It needs Markovian intervals and phase-type service. A step costs a few products and one inverse, and doubles the
    time that has been covered, so there are 10 to 60. The sources are Ramaswami (1999) and Van Houdt (2012), §4.3.2.
    """
    Psi, iterations = by_cyclic_reduction(blocks.riccati)
    return certified(blocks, Psi, iterations, entrywise=True)
