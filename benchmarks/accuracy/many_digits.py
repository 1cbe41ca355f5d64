"""A referee for rational queues, in 100-digit arithmetic: the sign function of T_F, then plain linear algebra."""

import mpmath as mp
import numpy as np

from solvers.methods.age.form import UpDown
from solvers.models.model import Model
from solvers.registry import Forms


class Referee:
    """The waits of a model with Markovian intervals and phase-type service, from its rates alone."""

    def __init__(self, model: Model) -> None:
        blocks = Forms(model)[UpDown]
        self._context = c = mp.mp.clone()
        c.dps = 100
        up, down = blocks.riccati.Fpm.shape
        Fpp, Fpm, Fmp, Fmm, _, _ = blocks.riccati
        F = c.matrix(np.block([[Fmm, Fmp], [Fpm, Fpp]]).tolist())
        n, ones = up + down, c.ones(up + down, 1)
        for i in range(n):
            F[i, i] -= (F[i, :] * ones)[0]
        size = c.mnorm(F, 1)
        shares = c.lu_solve((F + size * ones * ones.T).T, size * ones).T
        TF = c.diag([-1] * down + [1] * up) * F
        projector = self._sign(TF + size * ones * ones.T) + c.eye(n)
        Psi = projector[down:, :down] * c.inverse(projector[:down, :down])
        self._K = F[down:, down:] + Psi * F[:down, down:]
        self._theta, self._shares = shares[:, down:], shares
        from_up, from_down = (c.matrix((M @ blocks.age.types).tolist()) for M in blocks._entries)
        self._waits = Psi * from_down + from_up
        self._arrivals = shares[:, :down] * from_down + shares[:, down:] * from_up

    def _sign(self, A: mp.matrix) -> mp.matrix:
        c = self._context
        for _ in range(300):
            inverse = c.inverse(A)
            scale = c.sqrt(c.mnorm(inverse, "f") / c.mnorm(A, "f"))
            A, before = (scale * A + inverse / scale) / 2, A
            if c.mnorm(A - before, 1) < c.mpf(10) ** -40 * c.mnorm(A, 1):
                return A
        raise ArithmeticError("The sign iteration did not converge.")

    def measures(self, k: int, times: list[float]) -> list[float]:
        """For type k: P(W = 0), E[W], E[W²] and log P(W > t) at the times."""
        c = self._context
        column, inverse = self._waits[:, k] / self._arrivals[k], c.inverse(-self._K)
        values = [1 - (self._theta * column)[0], (self._theta * inverse * column)[0]]
        values.append(2 * (self._theta * inverse * inverse * column)[0])
        return [
            float(x) for x in values + [c.log((self._theta * c.expm(self._K * t) * column)[0]) for t in times]
        ]
