"""The two Wiener-Hopf factors, as functions that a user can evaluate (Addie, Theorems 2 and 3).

Each is I minus the transform of a ladder height, which is matrix-exponential once Ψ is known.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidModelError
from solvers.linalg.dense import Array
from solvers.methods.age.form import UpDown


class Factors:
    """I - kernel(s) = plus(s) @ minus(s), in Laplace's variable s; Addie's θ is i·s.

    Each takes a number or an array, and gives a matrix over the customers' recurrent states for each s. `plus`
    has its poles and zeros to the left of the imaginary axis, and tends to I. `minus` has its own on the right,
    but for a zero at 0. With π the states' law, the joint transform of state and wait is π plus(0) plus(s)⁻¹.
    """

    def __init__(self, blocks: UpDown, Psi: Array) -> None:
        self._blocks, self._Psi = blocks, Psi
        self._identity = np.eye(len(blocks.age.states))

    def kernel(self, s: ArrayLike) -> Array:
        """E[exp(-s (service - next interval)); next state | state]."""
        B, A = self._blocks.age.service, self._blocks.intervals
        return (_transfer(B.V, B.S, B.H, s) + B.D) @ (A.D - _transfer(A.V, -A.T, A.H, s))

    def plus(self, s: ArrayLike) -> Array:
        """I minus the transform of the ascending ladder heights."""
        B = self._blocks.age.service
        return self._identity - _transfer(B.V, B.S, self._blocks.ladder_rates(self._Psi), s)

    def minus(self, s: ArrayLike) -> Array:
        """I minus the transform of the descending ladder heights."""
        B, A = self._blocks.age.service, self._blocks.intervals
        return self._identity - B.D @ A.D + _transfer(B.V @ self._Psi + B.D @ A.V, -A.T, A.H, s)

    def plus_zeros(self) -> Array:
        """The zeros of det plus(s), with any that a pole cancels."""
        equation = self._blocks.riccati
        return np.linalg.eigvals(equation.Fpp + self._Psi @ equation.Fmp)

    def minus_zeros(self) -> Array:
        """The zeros of det minus(s), with any that a pole cancels."""
        equation = self._blocks.riccati
        return -np.linalg.eigvals(equation.Fmm + equation.Fmp @ self._Psi)


def _transfer(V: Array, T: Array, H: Array, s: Any) -> Array:
    """V (sI - T)⁻¹ H."""
    points = np.asarray(s)
    try:
        values = [V @ np.linalg.solve(z * np.eye(len(T)) - T, H) for z in points.ravel()]
    except np.linalg.LinAlgError:
        raise InvalidModelError(f"s = {s!r:.80} is, or holds, a pole of this function.") from None
    return np.reshape(values, (*points.shape, len(V), H.shape[1]))
