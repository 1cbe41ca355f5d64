"""Queues by brute force: the Markov chain on (customers, arrival phase, service phase), cut off high up."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def bmap_map_1(D0, batches, S0, S1, levels=400):
    """P(N = n) at a random time, when the service process stands still in an empty queue."""
    return bmap_map_1_by_phase(D0, batches, S0, S1, levels).sum(axis=(1, 2))


def bmap_map_1_by_phase(D0, batches, S0, S1, levels=400):
    """The same by the number, the arrivals' phase and the service's phase."""
    a, s = np.eye(len(D0)), np.eye(len(S0))
    busy = sparse.diags((np.arange(levels) > 0) * 1.0)
    Q = sparse.kron(sparse.eye(levels), np.kron(D0, s)) + sparse.kron(busy, np.kron(a, S0))
    Q += sparse.kron(sparse.eye(levels, k=-1), np.kron(a, S1))
    for k, D in enumerate(batches, 1):
        Q += sparse.kron(sparse.eye(levels, k=k), np.kron(D, s))
    Q = (Q - sparse.diags(np.ravel(Q.sum(axis=1)))).tocsc()
    weights = np.append(1, spsolve(Q[1:, 1:].T.tocsc(), -Q[0, 1:].toarray().ravel()))
    return weights.reshape(levels, len(a), len(s)) / weights.sum()
