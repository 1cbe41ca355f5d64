"""The laws of a single server in discrete time, from the solution of its age process.

See Van Houdt and Blondia (2004), §3 and §4, for the times, and Van Houdt (2012), §3, for the queue length.
"""

from solvers.core.law import Law
from solvers.core.outcome import Outcome, Types, among
from solvers.linalg.dense import Array
from solvers.methods.discrete.ages import reversed_ages
from solvers.methods.discrete.counts import SlottedIntervals, SlottedQueueLength
from solvers.methods.discrete.form import SlottedKernel


class SingleServerLaws:
    """From `later` = Σ Rˢ ends Q(s) over s ≥ 1, and the probabilities `first` = π(1) of the phases at age 1."""

    def __init__(self, form: SlottedKernel, R: Array, later: Array, first: Array) -> None:
        self._form, self._R, self._later, self._first = form, R, later, first
        theta, self._end_states = form.phase_laws()
        self._ages = reversed_ages(R, first, theta)

    def waiting(self, types: Types) -> Law:
        """A customer who starts at age n + 1 has waited n slots, so no deconvolution is needed.

        Per slot of age n, such starts come from the same batch, and by `later` from the ages above.
        """
        starts, _, ends, _ = self._form.server
        by_phase = self._end_states @ self._among(types)
        by_start = starts @ by_phase
        waited = self._later @ by_start + ends @ (self._form.chain.D @ by_start)
        return self._ages.seen_by(waited, float(self._first @ by_phase))

    def sojourn(self, types: Types) -> Law:
        """The age in a customer's last slot."""
        return self._ages.seen_by(self._form.server.ends @ self._among(types))

    def queue_length(self, types: Types) -> Law:
        """A customer counts if the state in which its service will end is of these types."""
        form, (ends, moves) = self._form, self._transitions(types)
        law = SlottedQueueLength(self._intervals(), ends, moves, form.server.starts[:, self._ages.live])
        if form.independent_arrivals and not ends[1].any():
            phases = len(self._R) // len(form.independent_arrivals[0].types)
            return law.reduced_to(
                SlottedIntervals(self._ages, *form.independent_arrivals).independent_count(phases)
            )
        return law

    def number_waiting(self, types: Types) -> Law:
        """The queue length in which the customer in service is never counted."""
        (own, other), moves = self._transitions(types)
        return SlottedQueueLength(self._intervals(), (0 * own, own + other), moves, None)

    def outcome(self, residual: float, iterations: int) -> Outcome:
        laws = {
            name: getattr(self, name) for name in ("waiting", "sojourn", "queue_length", "number_waiting")
        }
        return Outcome(laws, residual, iterations, {"R": self._R.copy})

    def _intervals(self) -> SlottedIntervals:
        return SlottedIntervals(self._ages, self._form.chain, self._form.tabulated)

    def _transitions(self, types: Types) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """`ends` and `moves`, as `QueueLength` defines them."""
        counted = self._among(types)
        parts = (self._end_states * counted, self._end_states * (1 - counted))
        return tuple(B[self._ages.live] for B in parts), tuple(self._form.server.starts @ B for B in parts)

    def _among(self, types: Types) -> Array:
        return among(self._form.chain.types, types).astype(float)
