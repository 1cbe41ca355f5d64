"""Queues in discrete time that several tests use."""

import numpy as np

import solvers as sv

D0 = [[0.45, 0.05], [0.04, 0.76]]
MARKS = [[[0.3, 0.02], [0, 0.05]], [[0.15, 0.03], [0.01, 0.14]]]


def three_sources():
    """Van Houdt and Blondia (2004), §6.1."""
    cycle = 0.999 * np.eye(3) + 0.001 * np.roll(np.eye(3), 1, axis=1)
    sources = sv.slotted_sources(
        cycle, [[1 / 5, 0, 1 / 100], [1 / 100, 1 / 28, 1 / 100], [0, 1 / 100, 1 / 20]]
    )
    stages = sv.DiscretePhaseType([1, 0, 0], [[1 / 2, 1 / 2, 0], [0, 2 / 3, 1 / 3], [0, 0, 1 / 2]])
    return sv.Queue(sources, [sv.Deterministic(2), stages, sv.Geometric(5)])


def two_servers():
    service = [sv.Deterministic(2), sv.DiscretePhaseType([0.6, 0.4], [[0.7, 0.1], [0, 0.75]])]
    return sv.Queue(sv.DiscreteMarkedMAP(D0, MARKS), service, servers=2)


def bernoulli(p):
    return sv.DiscreteMAP([[1 - p]], [[p]])


def random_marks(seed, batches, busy):
    """Two states that bring one of the batches in at most a share `busy` of their slots."""
    rng = np.random.default_rng(seed)
    P, active = rng.dirichlet([1, 1], 2), busy * rng.uniform(0.2, 1, (2, 2))
    shares = rng.dirichlet(np.ones(len(batches)), (2, 2))
    return P * (1 - active), {batch: P * active * shares[..., i] for i, batch in enumerate(batches)}
