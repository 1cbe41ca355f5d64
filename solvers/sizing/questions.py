"""The two searches that users call."""

from collections.abc import Callable, Iterable
from typing import Any

from solvers.models.model import Model
from solvers.sizing.family import Family
from solvers.sizing.targets import checked_targets


def largest_admissible(
    build: Callable[[Any], Model],
    low: float,
    high: float,
    delay: float | None = None,
    probability: float | None = None,
    method: str = "auto",
    *,
    loss: float | None = None,
    quantity: str = "waiting",
    types: Iterable[int] | None = None,
    **options: Any,
) -> Any:
    """The largest x from `low` to `high` for which the model `build(x)` meets a target of delay or of loss.

    Parameters
    ----------
    build
        Makes the model. Its waits and losses must grow with x; an unstable model counts as too large.
    low, high
        If both are integers, so is the answer. Otherwise it is admissible, and within 1e-9 of the boundary.
        A `low` of 0 is built only if nothing larger is admissible.
    delay, probability
        The target P(W > delay) ≤ probability. A customer who is turned away or gives up counts as late.
    method, **options
        Passed to `solve`.
    loss
        The largest share that may be turned away: a target beside the delay, or in its place.
    quantity
        The delay that is meant: "waiting" or "sojourn".
    types
        The customer types whom the targets concern, taken together. By default, all.

    Raises
    ------
    InvalidModelError, UnstableQueueError
        If even `low` misses the target, or is unstable.

    Examples
    --------
    >>> import solvers as sv
    >>> def link(rate):
    ...     return sv.Queue(sv.Poisson(rate), sv.Exponential(mean=0.001))
    >>> largest_admissible(link, 1, 2000, delay=0.05, probability=1e-6)
    729
    """
    targets = checked_targets(delay, probability, loss, quantity, types)
    return Family(build, low, high, targets, method, options).largest()


def smallest_sufficient(
    build: Callable[[Any], Model],
    low: float,
    high: float,
    delay: float | None = None,
    probability: float | None = None,
    method: str = "auto",
    *,
    loss: float | None = None,
    quantity: str = "waiting",
    types: Iterable[int] | None = None,
    **options: Any,
) -> Any:
    """The smallest x from `low` to `high` for which the model `build(x)` meets a target of delay or of loss.

    Parameters
    ----------
    build
        Makes the model from a capacity: its servers, its buffer or its speed. An unstable model counts as too small.
    low, high
        If both are integers, so is the answer. Otherwise it is sufficient, and within 1e-9 of the boundary.
        The search works upward, so `high` can be generous.
    delay, probability
        The target P(W > delay) ≤ probability. A customer who is turned away or gives up counts as late.
    method, **options
        Passed to `solve`.
    loss
        The largest share that may be turned away: a target beside the delay, or in its place.
    quantity
        The delay that is meant: "waiting" or "sojourn".
    types
        The customer types whom the targets concern, taken together. By default, all.

    Raises
    ------
    InvalidModelError, UnstableQueueError
        If no value meets the target, or even `high` is unstable.

    Examples
    --------
    >>> import solvers as sv
    >>> def link(speed):
    ...     return sv.Queue(sv.Poisson(rate=729), sv.Exponential(mean=1), speed=speed)
    >>> smallest_sufficient(link, 1, 10**6, delay=0.05, probability=1e-6)
    1000
    """
    targets = checked_targets(delay, probability, loss, quantity, types)
    return Family(build, low, high, targets, method, options).smallest()
