"""Which states lead to which, from the pattern of a matrix."""

import numpy as np

from solvers.linalg.dense import Array


def reachable(start: Array, A: Array) -> Array:
    """The mask of the states that the non-zero entries of a row, or of several, lead to, themselves included."""
    linked = A != 0
    seen = front = (start if start.ndim == 1 else np.abs(start).sum(axis=0)) != 0
    while front.any() and not seen.all():
        front = linked[front].any(axis=0) & ~seen
        seen = seen | front
    return seen


def classes(A: Array) -> list[Array]:
    """The states of each communicating class, in the order of their first states."""
    n = len(A)
    if n == 1 or np.count_nonzero(A) == n * n:
        return [np.arange(n)]
    if np.count_nonzero(A.diagonal(1)) + np.count_nonzero(A.diagonal(-1)) == 2 * n - 2:
        return [np.arange(n)]
    if n > 32:
        from scipy.sparse import csgraph, csr_array

        labels = csgraph.connected_components(csr_array(A != 0), connection="strong")[1]
    else:
        reach = (A != 0) | np.eye(n, dtype=bool)
        for _ in range((n - 1).bit_length()):
            reach = reach @ reach
        labels = (reach & reach.T).argmax(axis=1)
    return [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]


def closed_classes(A: Array) -> list[Array]:
    """The communicating classes that cannot be left."""
    found = classes(A)
    if len(found) == 1:
        return found
    return [C for C in found if np.count_nonzero(A[C]) == np.count_nonzero(A[np.ix_(C, C)])]
