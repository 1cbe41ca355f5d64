"""Seeded hard queues in discrete time: stiff, periodic, with transient states, rare types and extreme loads."""

import contextlib

import numpy as np

import solvers as sv

LOADS = (1e-9, 1e-4, 0.1, 0.5, 0.8, 0.95, 0.9999, 1 - 1e-8)


def hard_model(seed):
    """One valid, stable queue. The seed also picks its family."""
    rng, family = np.random.default_rng(seed), _FAMILIES[seed % len(_FAMILIES)]
    while True:
        with contextlib.suppress(sv.QueueError):
            model = family(rng, int(rng.integers(1, 4)), int(rng.integers(1, 4)))
            if model.discrete:
                return model


def _rows(rng, n, columns, decades=0):
    P = (
        rng.random((n, columns))
        * (rng.random((n, columns)) > 0.4)
        * 10 ** (-decades * rng.random((n, columns)))
    )
    P[np.arange(n), rng.integers(columns, size=n)] += rng.random(n) + 0.01
    return P / P.sum(axis=1, keepdims=True)


def _chain(rng, n):
    cycle, rare = np.roll(np.eye(n), 1, axis=1), 10 ** -rng.uniform(1, 7)
    mixed = (cycle + _rows(rng, n, n, rng.choice([0, 8]))) / 2
    return (cycle, (1 - rare) * np.eye(n) + rare * mixed, _rows(rng, n, n), mixed)[rng.integers(4)]


def _law(rng, scale=1):
    n = int(rng.integers(1, 4))
    laws = (
        sv.Deterministic(int(rng.integers(1, 4 * scale + 1))),
        sv.Geometric(1 + scale * rng.exponential(2)),
        sv.Discrete(_rows(rng, 1, int(rng.integers(1, 5 * scale + 1)))[0]),
        sv.DiscretePhaseType(_rows(rng, 1, n)[0], 0.95 * _rows(rng, n, n + 1)[:, :n]),
    )
    return laws[rng.integers(4)] if rng.random() < 0.85 else sv.Mixture([0.7, 0.3], laws[:2])


def _at_a_load(rng, build):
    """`build(p)` has a load in proportion to p."""
    return build(rng.choice(LOADS) * 1e-3 / build(1e-3).utilization)


def _marked(rng, n, K, service, servers=1, batches=0):
    longer = (tuple(rng.integers(K, size=rng.integers(2, 4)).tolist()) for _ in range(batches))
    names, P = sorted({*((k,) for k in range(K)), *longer}), _chain(rng, n)
    shares = _rows(rng, n * n, len(names), rng.choice([0, 0, 12])).reshape(n, n, -1)
    active = rng.random((n, 1)) * (rng.random((n, 1)) > 0.25)
    active[rng.integers(n)] = 1

    def build(p):
        marks = {batch: P * p * active * shares[..., i] for i, batch in enumerate(names)}
        return sv.Queue(sv.DiscreteMarkedMAP(P * (1 - p * active), marks), service, servers)

    return _at_a_load(rng, build)


def _laws(rng, count, scale=1):
    return [_law(rng, scale) for _ in range(count)]


def _semi_markov_arrivals(rng, n, K):
    arrivals = sv.SemiMarkov(_chain(rng, n), _laws(rng, n, 3), rng.integers(K, size=n).tolist())
    if rng.random() < 0.4:
        return sv.Queue(arrivals, sv.Geometric(arrivals.mean() * rng.choice(LOADS)))
    return sv.Queue(arrivals, _laws(rng, arrivals.type_count), int(rng.choice([1, 1, 2])))


def _dependent(rng, n, K):
    S, P, types = 0.95 * _rows(rng, n, n + 1)[:, :n], _chain(rng, n), rng.integers(K, size=n).tolist()
    if rng.random() < 0.5:
        return sv.SemiMarkovQueue(S, sv.SemiMarkov(P, [_laws(rng, n, 3) for _ in range(n)]), types, True)
    quiet = 0.6 * rng.random((n, n)) * _rows(rng, n, n)
    D1 = (1 - quiet.sum(axis=1, keepdims=True)) * P
    return _at_a_load(
        rng,
        lambda p: sv.SemiMarkovQueue(S, sv.DiscreteMAP(p * quiet + (1 - p) * np.eye(n), p * D1), types, True),
    )


_FAMILIES = (
    lambda rng, n, K: _marked(rng, n, K, _laws(rng, K)),
    lambda rng, n, K: _marked(rng, n, K, _laws(rng, K), batches=3),
    lambda rng, n, K: _marked(rng, n, K, _laws(rng, K), servers=2),
    lambda rng, n, K: _marked(rng, n, K, sv.SemiMarkov(_chain(rng, 2), _laws(rng, 2)), batches=1),
    _semi_markov_arrivals,
    _dependent,
)
