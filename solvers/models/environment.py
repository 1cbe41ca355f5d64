"""The M/M/1 queue in a Markov environment (Neuts; Addie and Zukerman, §5.3)."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.core import checks
from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array
from solvers.linalg.stationary import only_class
from solvers.models.model import Model

if TYPE_CHECKING:
    from solvers.linalg.sparse_chain import SparseChain


class RecurrentStates(NamedTuple):
    """The environment on the states that it keeps visiting, with the two rates in each."""

    chain: "SparseChain"
    arrivals: Array
    services: Array


class EnvironmentQueue(Model):
    """An M/M/1 queue whose two rates follow a Markov chain, which runs on while the server is idle.

    `utilization` is the mean arrival rate over the mean service rate. The exact method takes up to 3,000 states,
    and "dominant_root" hundreds of thousands.

    Parameters
    ----------
    generator
        The chain's generator, which may be a SciPy sparse matrix.
    arrival_rates, service_rates
        A rate for each state, or one for all. A rate may be zero, and a state may be overloaded.

    Examples
    --------
    >>> import solvers as sv
    >>> failing = EnvironmentQueue([[-1, 1], [1, -1]], arrival_rates=1, service_rates=[4, 0])
    >>> round(sv.solve(failing).queue_length.mean(), 9)
    2.0
    """

    generator: Any
    arrival_rates: Array
    service_rates: Array
    recurrent: RecurrentStates

    def __init__(self, generator: Any, arrival_rates: ArrayLike, service_rates: ArrayLike) -> None:
        # SciPy's sparse packages are slow to import, and only this model needs them.
        from scipy import sparse

        from solvers.linalg.sparse_chain import SparseChain

        rates = _off_diagonal_rates(generator)
        n = rates.shape[0]
        arrivals, services = (
            _by_state(arrival_rates, "arrival_rates", n),
            _by_state(service_rates, "service_rates", n),
        )
        Q = sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))
        checks.locked(Q.data)
        stated = Q if sparse.issparse(generator) else checks.locked(Q.toarray())
        self._state(generator=stated, arrival_rates=arrivals, service_rates=services)
        kept = _recurrent_states(rates)
        chain = SparseChain(rates if len(kept) == n else rates[kept][:, kept])
        arriving, serving = float(chain.stationary @ arrivals[kept]), float(chain.stationary @ services[kept])
        if not arriving > 0:
            raise InvalidModelError(
                "Nobody arrives in the long run: arrival_rates is 0 wherever the chain settles."
            )
        self._set(
            recurrent=RecurrentStates(chain, arrivals[kept], services[kept]), rates=np.array([arriving])
        )
        self._set_load(arriving / serving if serving else np.inf)

    @cached_property
    def _key(self) -> Hashable:
        from scipy import sparse

        Q = sparse.csr_array(self.generator).sorted_indices()
        parts = (Q.data, Q.indices.astype(int), Q.indptr.astype(int), self.arrival_rates, self.service_rates)
        return type(self).__name__, *(part.tobytes() for part in parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.generator, self.arrival_rates, self.service_rates)


def _by_state(value: Any, name: str, n: int) -> Array:
    if np.isscalar(value):
        return checks.locked(np.full(n, checks.positive(value, name, or_zero=True)))
    return checks.array(value, name, (n,))


def _off_diagonal_rates(generator: Any) -> Any:
    """The checked rates, as a sparse matrix with no stored zero."""
    from scipy import sparse

    if not sparse.issparse(generator):
        generator = checks.rates(generator, "generator")
    if generator.shape != (generator.shape[0],) * 2 or not generator.shape[0]:
        raise InvalidModelError(f"generator has shape {generator.shape}, but it must be square.")
    if generator.dtype.kind not in "fiu":
        raise InvalidModelError(f"generator must hold real numbers, but its type is {generator.dtype}.")
    Q = sparse.coo_array(generator, dtype=float, copy=True)
    Q.sum_duplicates()
    off = (Q.row != Q.col) & (Q.data != 0)
    for at in np.flatnonzero(~np.isfinite(Q.data) | (off & (Q.data < 0)))[:1]:
        value = "NaN" if np.isnan(Q.data[at]) else f"{Q.data[at]:g}"
        raise InvalidModelError(
            f"generator[{Q.row[at]}, {Q.col[at]}] is {value}, but a rate must be finite, and off the diagonal "
            "it may not be negative."
        )
    rates = sparse.csr_array((Q.data[off], (Q.row[off], Q.col[off])), Q.shape)
    leaving = rates.sum(axis=1)
    sums = leaving + Q.diagonal()
    for i in np.flatnonzero(np.abs(sums) > checks.TYPED * leaving)[:1]:
        raise InvalidModelError(
            f"Row {i} of generator sums to {sums[i]:.6g}, but a generator's rows sum to 0. "
            f"Is generator[{i}, {i}] meant to be {0 - leaving[i]:.8g}?"
        )
    return rates


def _recurrent_states(rates: Any) -> Array:
    from scipy.sparse import csgraph

    count, labels = csgraph.connected_components(rates, connection="strong")
    sources, targets = (labels[ends] for ends in rates.nonzero())
    closed = np.setdiff1d(np.arange(count), sources[sources != targets])
    members = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    return only_class(sorted((members[label] for label in closed), key=lambda states: states[0]), "generator")
