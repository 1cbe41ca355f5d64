"""The laws of two servers in discrete time, from the age of the younger customer in service.

The waits are those of Van Houdt and Blondia (2004), §5. The queue lengths are derived here, as for one server.
"""

from dataclasses import dataclass

import numpy as np

from solvers.core.law import Law
from solvers.core.outcome import Types
from solvers.distributions.geometric_tail import GeometricTail
from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, block_diagonal, kron, two_by_two
from solvers.methods.discrete.ages import Ages
from solvers.methods.discrete.counts import SlottedIntervals, SlottedQueueLength
from solvers.methods.discrete.form import TwoServers
from solvers.processes.views import Rational

# Each type starts service as often as it arrives. Near load 1 rounding alone takes that check to eight digits.
_BALANCE_ERROR = 1e-7


@dataclass(frozen=True)
class TwoServerLaws:
    """`lowest` holds the probabilities at level 0. A search for the next arrival looks at a slot of the past.

    From each artificial state, `searches` such looks are made a slot at level 1, and `later` at level n + 1 for
    each slot that a phase spends at level n.
    """

    form: TwoServers
    ages: Ages
    lowest: Array
    searches: Array
    later: Array

    def waiting(self, types: Types) -> Law:
        """A customer who is found at level n + 1 has waited n slots. Nothing is divided by a state's arrivals."""
        return self.ages.seen_by(*self._service_starts(types))

    def sojourn(self, types: Types) -> Law:
        """A customer's service and then its wait, as one phase-type law: given the type, they are independent."""
        form, ages = self.form, self.ages
        n, m = len(form.T), len(ages.K)
        initial, waits, exits = np.zeros(n + m), np.zeros((n, m)), np.append(form.exits, ages.exits)
        for k in (k for k in types if form.rates[k]):
            waited, at_once = self._service_starts((k,))
            weights, own = ages.weights(waited), np.flatnonzero(form.types == k)
            rate = at_once + weights.sum()
            initial[:n] += form.rates[k] * form.starts[k]
            waits[own] = np.outer(form.exits[own], weights / rate)
            exits[own] *= at_once / rate
        K = two_by_two(form.T, waits, np.zeros((m, n)), ages.K)
        return GeometricTail(initial / initial.sum(), K, np.ones(n + m), exits, 0.0)

    def queue_length(self, types: Types) -> Law:
        return self._count(types, np.isin(self.form.types, types))

    def number_waiting(self, types: Types) -> Law:
        return self._count(types, np.zeros(len(self.form.types), dtype=bool))

    def _count(self, types: Types, counts: Array) -> Law:
        """One customer in service, then the other as if it came no slot later, and then those who wait.

        A customer is (counted or skipped, arrivals' state). After it comes a fresh interval, or the other in service.
        `counts` marks the phases in which a customer in service is counted.
        """
        form, ages, d = self.form, self.ages, len(self.form.D0)
        same = np.eye(d)
        p, q = form.pairs()
        marks = [
            sum((D for k, D in form.marks.items() if (k in types) == c), 0 * same) for c in (True, False)
        ]
        V, D = np.eye(3 * d, d), np.eye(3 * d, 2 * d, -d)
        chain = Rational(V, form.D0, np.concatenate(marks, axis=1), D, np.zeros(0))
        other = np.column_stack((np.zeros(len(q)), counts[q], ~counts[q]))
        # A customer alone is one more phase of the age, which lasts a slot so that nobody stands behind it.
        alone = self.lowest[d:].reshape(-1, d)[counts].sum()
        K = block_diagonal([ages.K, np.zeros((1, 1))])
        wider = Ages(K, np.append(ages.exits, 1), np.append(ages.theta, alone), np.arange(len(K)))
        ends = tuple(
            np.concatenate((kron(other * (counts[p] == c)[:, None], same)[ages.live], c * np.eye(1, 3 * d)))
            for c in (True, False)
        )
        moves = tuple(kron(np.outer(kind, [1, 0, 0]), same) for kind in np.eye(2))
        return SlottedQueueLength(SlottedIntervals(wider, chain), ends, moves, None)

    def _service_starts(self, types: Types) -> tuple[Array, float]:
        """The starts of service after a wait, for a slot in each phase; and how often a service starts at once."""
        form = self.form
        arriving = np.tile(sum(form.marks[k].sum(axis=1) for k in types if k in form.marks), 1 + len(form.T))
        waited, at_once = self.later @ arriving, float(self.searches @ arriving)
        error = (self.ages.weights(waited).sum() + at_once) / form.rates[list(types)].sum() - 1
        if not abs(error) < _BALANCE_ERROR:
            raise ConvergenceError(
                f"The starts of service differ from the arrivals by a fraction {error:.1g}."
            )
        return waited, at_once
