"""The discrete-time waits of hard models, against 70 digits: python -m benchmarks.slotted_accuracy [SEEDS].

The reference solves the whole QBD by logarithmic reduction and normalises it by (I - R)⁻¹. It shares the blocks
with the library, which the tests check by brute force, and none of the numerics. It uses `decimal` for its speed.
"""

import decimal
import sys
from collections import defaultdict

import numpy as np

import solvers as sv
from benchmarks.slotted_models import hard_model
from solvers.methods.discrete.builder import slotted_blocks, two_servers
from solvers.methods.discrete.two_servers import pair_blocks

LARGEST_ORDER = 20
_exact = np.vectorize(lambda x: decimal.Decimal(float(x)), otypes=[object])


def _solved(A):
    """(I - A)⁻¹."""
    n, identity = len(A), _exact(np.eye(len(A)))
    work = np.hstack([identity - A, identity])
    for k in range(n):
        row = work[k] / work[k, k]
        work -= np.outer(work[:, k], row)
        work[k] = row
    return work[:, n:]


def _stochastic(A, B):
    """[A B] with rows that sum to 1 exactly. A diagonal near 1 is the entry that rounding has harmed."""
    A, B = _exact(A), _exact(B)
    for i, total in enumerate(A.sum(axis=1) + B.sum(axis=1)):
        if A[i, i] > 0.5:
            A[i, i] += 1 - total
        else:
            A[i], B[i] = A[i] / total, B[i] / total
    return A, B


def _blocks(model):
    """A, E, L, D; a slot at level 0; and the starts of service from a falling and from a rising phase."""
    if getattr(model, "servers", 1) == 2:
        pairs = two_servers(model)
        A, E, L, D, P = pair_blocks(pairs)
        return (
            A,
            E,
            L,
            D,
            P,
            np.tile(sum(pairs.marks.values()).sum(axis=1), 1 + len(pairs.T)),
            np.zeros(len(A)),
        )
    form = slotted_blocks(model)
    (starts, _, ends, _), (V, D, H, batch, _) = form.server, form.chain
    return form.rising(), ends @ V, H @ starts, D, np.eye(len(D)), H.sum(axis=1), ends @ batch.sum(axis=1)


def reference(model):
    """P(W = 0), E[W] and the function n ↦ P(W > n); or None for a model that is too large."""
    A, E, L, D, P, arriving, following = _blocks(model)
    m, d = E.shape
    if m + d > LARGEST_ORDER:
        return None
    (A, E), (D, L), (P, _) = _stochastic(A, E), _stochastic(D, L), _stochastic(P, 0 * P)
    draws, up = np.vstack([_exact(np.eye(d)), E]), _exact(np.zeros((m + d, m + d)))
    up[d:, d:] = A
    local, down = draws @ np.hstack([0 * D, L]), draws @ np.hstack([D, 0 * L])
    rise, fall = (_solved(local) @ block for block in (up, down))
    G, reach = fall, rise
    while reach.max() > 1e-150:
        stay = _solved(rise @ fall + fall @ rise)
        rise, fall = stay @ rise @ rise, stay @ fall @ fall
        G, reach = G + reach @ fall, reach @ rise
    stay, lazy = _solved(local + up @ G), (P @ G[:d, :d] + _exact(np.eye(d))) / 2
    R, lowest = up @ stay, np.linalg.matrix_power(lazy, 2**70)[0] @ P
    first, ages, starts = lowest @ L @ stay[d:], _solved(R), draws @ _exact(arriving)
    at_once, later = (
        lowest @ _exact(arriving) + first @ starts,
        R @ starts + _exact(np.pad(following, (d, 0))),
    )
    tail = ages @ later / (at_once + first @ ages @ later)
    zero = at_once / (at_once + first @ ages @ later)
    return zero, first @ ages @ tail, lambda n: first @ np.linalg.matrix_power(R, n) @ tail


def main(seeds=500):
    decimal.getcontext().prec, decimal.getcontext().Emin = 70, decimal.MIN_EMIN
    errors, refused = defaultdict(list), 0
    for model in map(hard_model, range(seeds)):
        if (true := reference(model)) is None:
            continue
        for method in ("qbd", "sengupta")[: 3 - getattr(model, "servers", 1)]:
            try:
                wait = sv.solve(model, method).waiting
                far = [int(n) for n in wait.iccdf([1e-9, 1e-100])]
                got = np.array([wait.pmf(0), wait.mean(), *wait.ccdf(far)])
            except sv.QueueError:
                refused += 1
                continue
            wanted = np.array([*true[:2], *map(true[2], far)], dtype=float)
            loads = "1 - 1e-8" if model.utilization > 1 - 1e-7 else "the rest"
            errors[method, loads].append(np.abs(got - wanted) / np.maximum(wanted, 1e-280))
    print(
        "The largest relative errors\nmethod    load      models  P(W = 0)     E[W]  tail 1e-9  tail 1e-100"
    )
    for (method, loads), rows in sorted(errors.items()):
        print(f"{method:9} {loads:9} {len(rows):6}", *(f"{error:9.0e}" for error in np.max(rows, axis=0)))
    print(f"Refused: {refused}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
