"""A queue as the transform of its kernel: H(θ) = E[exp(θ (service - interval)); next state | state]."""

from collections.abc import Callable
from dataclasses import dataclass

from solvers.linalg.dense import Array
from solvers.methods.asymptotic.root import Root


@dataclass(frozen=True)
class KernelTransform:
    """What the dominant root needs of H. A function returns NaN where floating point cannot tell.

    Attributes
    ----------
    growth
        θ -> a number with the sign of log sp(H(θ)), for θ between 0 and `pole`.
    pole
        The least θ at which a service time's transform is infinite.
    signed
        Whether the service is a stand-in, whose transform may stay finite up to `pole`.
    service_time
        The mean service time, which sets the scale of θ.
    own_service
        (θ, types) -> log E[exp(θ · service)] for a customer of these types.
    counting
        (θ, marks) -> the same as `growth`, for E[exp(marks[type] - θ · interval); next state].
    instant
        marks -> that matrix at θ = ∞, where only the intervals of zero are left.
    """

    growth: Callable[[float], float]
    pole: float
    signed: bool
    service_time: float
    own_service: Callable[[float, tuple[int, ...]], float]
    counting: Callable[[float, Array], float]
    instant: Callable[[Array], Array]
    type_count: int
    discrete: bool


@dataclass(frozen=True)
class ExponentialTail:
    """A queue whose wait has an exponential tail: its kernel, and the positive root of sp(H(θ)) = 1."""

    kernel: KernelTransform
    root: Root
