"""Gaussian autoregressive work, served at a constant rate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Autoregression:
    """The backlog W' = max(W + X - capacity, 0), for AR(1) work X with these stationary moments."""

    mean: float
    variance: float
    correlation: float
    capacity: float
