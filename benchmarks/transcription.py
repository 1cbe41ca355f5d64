"""Table 1 of Akar and Sohraby for MAP/PH/1, transcribed plainly, as a yardstick for `schur`."""

import numpy as np
import scipy.linalg


def table_one(D0: np.ndarray, D1: np.ndarray, initial: np.ndarray, S: np.ndarray) -> list[float]:
    """P(W = 0), E[W] and E[W²]."""
    n, inverse = len(D0), np.linalg.inv
    identity, h = np.eye(n), -S.sum(axis=1)
    pi = scipy.linalg.null_space((-inverse(D0) @ D1 - identity).T)[:, 0]
    pi /= pi.sum()
    VB, TB, HB = np.kron(identity, initial[None]), np.kron(identity, S), np.kron(identity, h[:, None])
    TF = np.block([[-D0, -D1 @ VB], [HB, TB]])
    VF, HF = np.hstack([0 * D0, VB]), np.vstack([-D1, 0 * HB])
    left, right = np.concatenate([-pi @ inverse(D0), np.kron(pi, initial @ inverse(S))]), np.ones(len(TF))
    T, Q, _ = scipy.linalg.schur(TF + np.outer(right, left) / (left @ right), sort="rhp")
    entry, stable = np.vstack([np.eye(n, len(TF)), VF]), inverse(T[n:, n:])
    H = Q[:, n:].T @ HF
    system = np.hstack([entry @ Q[:, :n], np.vstack([0 * D0, identity]) - entry @ Q[:, n:] @ stable @ H])
    unknowns = np.linalg.solve(system.T, np.concatenate([np.zeros(n), pi]))
    first = unknowns @ entry @ Q[:, n:] @ stable @ stable
    return [unknowns[n:].sum(), (first @ H).sum(), -2 * (first @ stable @ H).sum()]
