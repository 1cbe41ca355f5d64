"""One service law for all customers, small enough that `levels` solves it at many servers.

A level of that method has a phase for each arrival phase and each way to share c servers among p service phases,
of which there are C(c + p - 1, c). So the more servers there are, the fewer phases the law and the arrivals get.
"""

import math

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.distributions.gamma import Erlang, Exponential
from solvers.distributions.mixture import Hyperexponential
from solvers.distributions.stand_ins import two_moment
from solvers.linalg.dense import Array

# The order of a level at which a solve takes about a second.
LEVEL_ORDER = 480
# The arrivals keep at least this many phases, since their bursts matter more than the shape of the service.
_LEAST_ARRIVAL_PHASES = 8
_HIGHEST_ORDER = 12
# Up to this variability the sizes are taken for exponential, which leaves the most phases to the arrivals.
_NEARLY_EXPONENTIAL = 1.2


def configurations(servers: int, phases: int) -> int:
    """The ways in which busy servers can be shared among the phases of a service."""
    return math.comb(servers + phases - 1, servers)


def shared_service(sizes: Array, servers: int, arrival_phases: int = 0) -> Distribution:
    """Return an Erlang or hyperexponential law for sizes of mean 1, beside so many more phases of the arrivals."""
    room = LEVEL_ORDER // (_LEAST_ARRIVAL_PHASES + arrival_phases)
    most = max(p for p in range(1, _HIGHEST_ORDER + 1) if p == 1 or configurations(servers, p) <= room)
    scv = float(sizes.var())
    if scv > _NEARLY_EXPONENTIAL and most > 1:
        return _two_branches(scv, float(np.mean(sizes**3)))
    order = min(most, round(1 / max(scv, 1 / _HIGHEST_ORDER)))
    return Erlang(order, 1) if order > 1 else Exponential(1)


def _two_branches(scv: float, third_moment: float) -> Distribution:
    """Match three moments where two exponential branches can (Whitt, Operations Research 30, 1982), or else two.

    The branches' means are a law on two points with the moments 1, m2 and m3.
    """
    m2, m3 = (1 + scv) / 2, third_moment / 6
    # The shorter mean falls to 0 as m3 falls to m2², so some room is kept.
    if m3 < 1.1 * m2**2:
        return two_moment(1, scv)
    total, product = (m3 - m2) / (m2 - 1), (m3 - m2**2) / (m2 - 1)
    long = (total + math.sqrt(total**2 - 4 * product)) / 2
    short = product / long
    return Hyperexponential(np.array([long - 1, 1 - short]) / (long - short), [1 / short, 1 / long])


def like(sizes: Array, law: Distribution) -> Array:
    """Return draws from the law with the mean 1, large where the sizes are large, which keeps their correlation."""
    rng = np.random.default_rng(0)
    draws = np.empty(len(sizes))
    draws[np.lexsort((rng.random(len(sizes)), sizes))] = np.sort(law.sample(rng, len(sizes)))
    return draws / draws.mean()
