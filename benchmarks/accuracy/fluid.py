"""A referee for fluid queues of constant capacity: the spectral expansion (Mitra 1988), in 150 digits."""

from functools import cache
from typing import Any

import mpmath
import numpy as np

import solvers as sv
from benchmarks.accuracy.questions import Question, Referee

mp = mpmath.mp.clone()
mp.dps = 150


def fluid_referee(model: Any) -> Referee | None:
    if (
        not isinstance(model, sv.FluidQueue)
        or np.ndim(model.capacity)
        or not model.drifts.max() > 0 > model.drifts.min()
    ):
        return None
    if model.buffer == 0:
        return None
    pi, modes = _modes(model)
    rates, end = mp.matrix(model.rates.tolist()), mp.inf if model.buffer is None else mp.mpf(model.buffer)
    offered = (pi * rates)[0]
    full = [
        mp.exp(z * (end - x)) * (row * mp.matrix(model.drifts.tolist()))[0]
        for z, x, row in modes
        if end < mp.inf
    ]
    lost = mp.re(sum(full))

    @cache
    def terms(name: str) -> list[tuple[Any, Any, Any]]:
        """The backlog's tail below the buffer, at a random time or as a drop that gets in finds it."""
        if name == "backlog":
            return [(z, x, sum(row)) for z, x, row in modes]
        return [(z, x, (row * rates)[0] / (offered - lost)) for z, x, row in modes] + [
            (0, 0, -lost / (offered - lost))
        ]

    def referee(question: Question) -> float | None:
        _, name, ask, at = question
        if not ask:
            return float(lost / offered if name == "loss" else offered - lost)
        unit = 1 if name == "backlog" else mp.mpf(model.capacity)
        if ask == "moment":
            return float(
                mp.re(sum(a * _moment(z, x, end, int(at)) for z, x, a in terms(name) if a)) / unit**at
            )
        # A time within rounding of the longest wait is that wait.
        inside = at * unit < end * (1 - 1e-13)
        tail = mp.re(sum(a * mp.exp(z * (at * unit - x)) for z, x, a in terms(name))) if inside else 0
        return float(tail if ask == "ccdf" else 1 - tail)

    return referee


def _modes(model: Any) -> tuple[Any, list[tuple[Any, Any, Any]]]:
    """π, and the terms (z, x₀, row) of P(backlog > x, state) = Σ row · exp(z (x - x₀))."""
    n, drifts, Q = len(model.drifts), model.drifts, mp.matrix(model.generator.tolist())
    for i in range(n):
        Q[i, i] -= sum(Q[i, :])
    size = mp.mnorm(Q, 1)
    pi = mp.lu_solve((Q + size * mp.ones(n)).T, size * mp.ones(n, 1)).T
    # A state with no drift is left at once, as far as the level can tell.
    moving, spread = np.flatnonzero(drifts).tolist(), mp.eye(n)
    for k in np.flatnonzero(drifts == 0).tolist():
        step = mp.eye(n)
        step[:, k] -= Q[:, k] / Q[k, k]
        Q, spread = step * Q, step * spread
    values, rows = mp.eig(
        mp.matrix([[Q[i, j] / drifts[j] for j in moving] for i in moving]), left=True, right=False
    )
    values[min(range(len(values)), key=lambda k: abs(values[k]))] = 0
    spread = mp.matrix([spread.tolist()[i] for i in moving])
    kept = [k for k, z in enumerate(values) if model.buffer is not None or mp.re(z) < 0]
    modes = [(values[k], model.buffer if mp.re(values[k]) > 0 else 0, rows[k, :] * spread) for k in kept]
    # A filling state is never empty, and a draining one never full.
    ends = [(i, 0) if drifts[i] > 0 else (i, model.buffer) for i in moving if drifts[i] > 0 or model.buffer]
    conditions = mp.matrix([[row[i] * mp.exp(z * (mp.mpf(at) - x)) for z, x, row in modes] for i, at in ends])
    weights = mp.lu_solve(conditions, mp.matrix([0 if at else pi[i] for i, at in ends]))
    return pi, [(z, mp.mpf(x), a * row) for a, (z, x, row) in zip(weights, modes, strict=True)]


def _moment(z: Any, origin: Any, end: Any, k: int) -> Any:
    """∫ k x^(k-1) exp(z (x - origin)) dx from 0 to `end`, for k = 1 or 2."""
    if not z:
        return end**k

    def primitive(x: Any) -> Any:
        return 0 if x == mp.inf else mp.exp(z * (x - origin)) * (1 / z if k == 1 else 2 * (x / z - 1 / z**2))

    return primitive(end) - primitive(0)
