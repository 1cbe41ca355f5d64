"""On-off sources with any service laws, with no matrix equation to solve."""

from solvers.core.outcome import Outcome
from solvers.distributions.totals import Total
from solvers.methods.spectral.boundary import Boundary
from solvers.methods.spectral.form import OnOffWork
from solvers.methods.spectral.idle import solve_idle
from solvers.methods.spectral.tails import SpectralCache
from solvers.methods.spectral.workload import SpectralWorkload
from solvers.methods.workload.delay import delay_laws
from solvers.methods.workload.form import Position


def spectral(form: OnOffWork) -> Outcome:
    """Waits, sojourn times and the backlog, for on-off sources and Poisson streams at one server.

    Use it for `on_off_sources`, alone or in a `superpose` of several classes and Poisson streams, each with any
    service law. It needs only the laws' transforms. One class of N sources costs O(N²) time and O(N^1.5) memory, and
    then each value of a transform O(N). The separation into one source's eigenvalues is that of Anick, Mitra and
    Sondhi (Bell System Technical Journal 61, 1982) and of Elwalid, Mitra and Stern (IEEE Journal on Selected Areas in
    Communications 9, 1991).
    """
    system = solve_idle(form)
    boundary = Boundary(form, system)
    positions = []
    for kind, group, rate, service in form.streams:
        column = rate * boundary.columns[group]
        positions.append((column, Position(kind, column, Total(), service)))
    return Outcome(
        delay_laws(SpectralCache(SpectralWorkload(boundary)), positions), system.residual, system.iterations
    )
