"""Checks of users' arguments. Each returns a clean value, or names the argument, its fault and the mend."""

import math
from collections.abc import Sequence
from datetime import timedelta
from fractions import Fraction
from typing import Any

import numpy as np

from solvers.core.tolerances import TYPED as TYPED
from solvers.errors import InvalidModelError
from solvers.linalg.dense import EPS, Array, off_diagonal, smallest
from solvers.linalg.graph import reachable


def number(value: Any, name: str) -> float:
    """A finite real number."""
    if type(value) in (float, int) and -1e308 < value < 1e308:
        return float(value)
    _refuse_duration(value, name)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating | Fraction):
        raise InvalidModelError(f"{name} must be a number, but it is {value!r}.")
    if not (-(10**308) < value < 10**308 if isinstance(value, int | Fraction) else math.isfinite(value)):
        raise InvalidModelError(f"{name} is {'NaN' if value != value else 'infinite'}, but must be finite.")
    return float(value)


def positive(value: Any, name: str, *, or_zero: bool = False) -> float:
    """A number above zero."""
    x = number(value, name)
    if x < 0 or (x == 0 and not or_zero):
        need = "zero or positive" if or_zero else "positive"
        raise InvalidModelError(f"{name} is {x:g}{', which is negative' * (x < 0)}, but it must be {need}.")
    if x and not 1e-100 < x < 1e100:
        raise InvalidModelError(f"{name} is {x:g}, outside the range 1e-100 to 1e100. Choose another unit.")
    return x


def fraction(value: Any, name: str) -> float:
    """A probability below 1."""
    x = number(value, name)
    if not 0 <= x < 1:
        raise InvalidModelError(f"{name} is {x:g}, but it must be at least 0 and below 1.")
    return x


def whole(value: Any, name: str, least: int = 1) -> int:
    """A whole number."""
    x = number(value, name)
    if x != math.floor(x) or x < least:
        raise InvalidModelError(f"{name} is {x:g}, but it must be a whole number, {least} or more.")
    return int(x)


def listed(value: Any, name: str, of: str) -> tuple[Any, ...]:
    """A list that is not empty."""
    is_list = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    if not (is_list or (isinstance(value, np.ndarray) and value.ndim)) or not len(value):
        raise InvalidModelError(f"{name} must be a list of {of}, but it is {value!r:.80}.")
    return tuple(value)


def array(value: Any, name: str, shape: tuple[int | None, ...], *, signed: bool = False) -> Array:
    """A read-only vector or matrix of finite numbers. None in `shape` allows any length."""
    kind = "a list of numbers" if len(shape) == 1 else "a matrix of numbers, with rows of equal length"
    try:
        A = np.array(value.toarray() if hasattr(value, "toarray") else value)
        if A.dtype.kind in "mO" and A.size:
            _refuse_duration(A.flat[0], name)
        if A.dtype.kind not in "fiuO":
            raise TypeError
        A = A.astype(float, order="C", copy=False)
    except InvalidModelError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InvalidModelError(f"{name} must be {kind}, but it is {value!r:.80}.") from None
    if len(shape) == 1 and A.ndim == 2 and 1 in A.shape:
        A = A.ravel()
    elif A.size == 1 and A.ndim < len(shape):
        A = A.reshape((1,) * len(shape))
    if A.shape != shape and (
        A.ndim != len(shape)
        or not A.size
        or (any(shape) and any(n not in (None, m) for n, m in zip(shape, A.shape, strict=True)))
    ):
        need = f"have shape {shape}".replace("None", "n") if any(shape) else f"be {kind}"
        raise InvalidModelError(f"{name} has shape {A.shape}, but it must {need}.")
    least = smallest(A)
    if not -math.inf < least <= A.item(A.argmax()) < math.inf:
        _refuse(A, ~np.isfinite(A), name, "every entry must be finite")
    if not signed and least < 0:
        _refuse(A, A < 0, name, "no entry may be negative")
    return locked(A)


def square(value: Any, name: str, *, signed: bool = False) -> Array:
    """A square matrix."""
    A = array(value, name, (None, None), signed=signed)
    if A.shape[0] != A.shape[1]:
        raise InvalidModelError(f"{name} has shape {A.shape}, but it must be square.")
    return A


def rates(value: Any, name: str) -> Array:
    """A square matrix that is negative only on its diagonal."""
    A = square(value, name, signed=True)
    others = off_diagonal(A)
    if smallest(others) < 0:
        _refuse(A, others < 0, name, "a rate off the diagonal may not be negative")
    return A


def probabilities(value: Any, name: str, length: int | None = None) -> Array:
    """A vector of probabilities that sum to 1."""
    p = array(value, name, (length,))
    total = float(np.add.reduce(p))
    if not abs(total - 1) <= TYPED:
        raise InvalidModelError(f"{name} sums to {total:.8g}, but probabilities must sum to 1.")
    return locked(p / total)


def unit_rows(P: Array, name: str) -> Array:
    """The row sums of a matrix whose rows must sum to 1, as a column to divide by."""
    sums = P.sum(axis=1)
    i = int(np.abs(sums - 1).argmax())
    if not abs(sums[i] - 1) <= TYPED:
        raise InvalidModelError(f"Row {i} of {name} sums to {sums[i]:.8g}, but it must sum to 1.")
    return sums[:, None]


def balanced(A: Array, exits: Array, name: str, total: str) -> Array:
    """A, with its diagonal made to cancel the rest of each row and `exits` exactly."""
    B = off_diagonal(A)
    need = -(np.add.reduce(B, axis=1) + exits)
    off = ~(np.abs(A.diagonal() - need) <= TYPED * (np.add.reduce(np.abs(B), axis=1) + np.abs(exits)))
    if np.count_nonzero(off):
        i = int(off.argmax())
        raise InvalidModelError(
            f"Row {i} of {total} sums to {A[i, i] - need[i]:.6g}, but a generator's rows sum to 0. "
            f"Is {name}[{i}, {i}] meant to be {need[i]:.8g}?"
        )
    B.flat[:: len(B) + 1] = need
    return locked(B)


def transient(value: Any, name: str, *, discrete: bool = False) -> tuple[Array, Array]:
    """A subgenerator (or a substochastic matrix) that every phase leaves in the end, and its exit vector."""
    S = square(value, name) if discrete else rates(value, name)
    size = np.abs(S).sum(axis=1)
    exits = discrete - S.sum(axis=1)
    if (exits < -TYPED * size).any():
        i = int((exits < -TYPED * size).argmax())
        raise InvalidModelError(
            f"Row {i} of {name} sums to {S[i].sum():.8g}, but it may not exceed {int(discrete)}."
            + " The diagonal holds minus the total rate out of each phase." * (not discrete)
        )
    exits[exits <= 2 * EPS * size] = 0
    stuck = ~reachable(exits, S.T)
    if stuck.any():
        raise InvalidModelError(
            f"Phase {int(stuck.argmax())} of {name} never leads to an end, so the time would be infinite. "
            f"Some row that it leads to must sum to less than {int(discrete)}."
        )
    if discrete:
        return locked(S / np.maximum(size, 1)[:, None]), locked(exits)
    return balanced(S, exits, name, name), locked(exits)


def stable(T: Array, name: str) -> None:
    """Refuse a matrix whose exponential does not die out."""
    values = np.linalg.eigvals(T)
    if not values.real.max() < -EPS * np.abs(values).max():
        raise InvalidModelError(
            f"{name} has an eigenvalue with real part {values.real.max():.6g}, but all must be negative."
        )


def type_numbers(value: Any, length: int) -> Array:
    """A type, numbered from 0, for each of `length` states."""
    types = [whole(k, f"types[{i}]", 0) for i, k in enumerate(listed(value, "types", "whole numbers"))]
    if len(types) != length or max(types) >= 10_000:
        raise InvalidModelError(
            f"types must give each of the {length} states a type from 0 to 9,999: {value!r:.80}."
        )
    return locked(np.array(types))


def locked(A: Array) -> Array:
    """The same array, made read-only."""
    A.setflags(write=False)
    return A


def _refuse_duration(value: Any, name: str) -> None:
    """A model has no unit of time, so only its author knows the one that its other times and rates are in."""
    if isinstance(value, timedelta) or (
        isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "m"
    ):
        raise InvalidModelError(
            f"{name} is given as a duration, {value!r:.60}, but times are plain numbers, all in one unit of your "
            'choice. For seconds, divide it by np.timedelta64(1, "s").'
        )


def _refuse(A: Array, bad: Array, name: str, rule: str) -> None:
    at = tuple(np.argwhere(bad)[0].tolist())
    raise InvalidModelError(f"{name}{list(at)} is {'NaN' if np.isnan(A[at]) else f'{A[at]:g}'}, but {rule}.")
