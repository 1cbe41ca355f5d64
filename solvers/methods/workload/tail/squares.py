"""The workload's tail at a few times, from the squares of exp(T h) for a short step h.

Where the laws are phase-type, T + μ I has no negative entry, so nothing is subtracted: each step adds a few roundings
to the relative error, however deep the tail. The row θ exp(T t) is the same for all types of customer.
"""

import math

import numpy as np

from solvers.linalg.dense import Array, identity, largest, smallest
from solvers.linalg.series import factorials
from solvers.methods.workload.tail.small_form import SmallForm

# Each time costs some products of its own, so more than these are cheaper by eigenvectors or by a series.
MOST_TIMES = 8
# With μ h at most this, 16 terms of the exponential series leave an error below rounding.
_STEP, _DEGREES = 0.7, np.arange(16.0)
_COEFFICIENTS = 1 / factorials(15)
_CUBICS = math.exp(-_STEP) * _COEFFICIENTS.reshape(4, 4)
# Only every other square is kept, since fresh memory costs as much as the product that fills it.
_RADIX = 4
# X's entries have their own relative accuracy, as the error here assumes, only if no entry of u is smaller.
_RARE = 1e-3
# A smaller value may have lost some of its terms to underflow.
_FAINT = 1e-250


class Squares:
    def __init__(self, form: SmallForm) -> None:
        self.form, self._step, order = form, _STEP / form.size, len(form.T)
        # T with its diagonal moved by this share of `size` has θ T = -y V exactly.
        self._error = form.rounding + largest(form.imbalance / form.theta) / form.size
        # The series in A is one in A⁴, whose coefficients are cubics (Paterson and Stockmeyer, SIAM J. Comput. 2, 1973).
        powers, cubics = np.empty((2, 4, order, order))
        powers[0], A = identity(order), np.multiply(form.T, self._step, out=powers[1])
        A.ravel()[:: order + 1] += _STEP
        square = A.dot(A, out=powers[2])
        square.dot(A, out=powers[3])
        _CUBICS.dot(powers.reshape(4, -1), out=cubics.reshape(4, -1))
        fourth, whole, rows = square.dot(square), cubics[3], [form.theta @ powers]
        for cubic in cubics[2::-1]:
            whole = whole.dot(fourth)
            whole += cubic
            rows.append(rows[-1].dot(fourth))
        self._powers, self._terms = [whole], np.concatenate(rows)
        self._rows: dict[float, Array] = {}

    def value(self, ends: Array, target: float, t: float) -> tuple[float, float]:
        """θ exp(T t) · ends, and the relative error, which is infinite where it would miss the target."""
        error = self._error * (len(ends) + self.form.size * t)
        value = float(self._row(t).dot(ends)) if error < target else 0.0
        return value, error if value > _FAINT else math.inf

    def _row(self, t: float) -> Array:
        """θ exp(T t)."""
        if (row := self._rows.get(t)) is not None:
            return row
        count, part = divmod(t / self._step, 1)
        row, left = (part**_DEGREES * _COEFFICIENTS).dot(self._terms) * math.exp(-_STEP * part), int(count)
        # A square costs as much as many products with a row, so the highest ones are not formed.
        powers, level = self._powers, 0
        while left > _RADIX + len(row) ** 2 // 128:
            left, digit = divmod(left, _RADIX)
            for _ in range(digit):
                row = row.dot(powers[level])
            if (level := level + 1) == len(powers):
                square = powers[-1].dot(powers[-1])
                self._powers = powers = [*powers, square.dot(square)]
        for _ in range(left):
            row = row.dot(powers[level])
        self._rows = (self._rows if len(self._rows) < MOST_TIMES else {}) | {t: row}
        return row


def squares_of(form: SmallForm, u: Array) -> Squares | None:
    """None where a law is not phase-type, a phase is never reached, or a state is rare."""
    return (
        Squares(form) if form.phases.positive and smallest(form.theta) > 0 and smallest(u) > _RARE else None
    )
