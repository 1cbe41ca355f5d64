"""Exact delay and queue-length distributions of queues whose traffic is bursty and correlated."""

import importlib
from typing import Any

from solvers.distributions.algebra import positive_part
from solvers.distributions.bounded import Deterministic, Uniform
from solvers.distributions.discrete import Discrete, DiscretePhaseType, Geometric
from solvers.distributions.gamma import Erlang, Exponential, Gamma
from solvers.distributions.law import Law
from solvers.distributions.matrix_exponential import MatrixExponential, PhaseType
from solvers.distributions.mixture import Hyperexponential, Mixture
from solvers.distributions.stand_ins import pade_deterministic, two_moment
from solvers.errors import (
    ConvergenceError,
    InvalidModelError,
    QueueError,
    UnstableQueueError,
    UnsupportedError,
)
from solvers.processes.batch_poisson import BatchPoisson
from solvers.processes.markov_renewal import RAP, MarkovRenewal
from solvers.processes.markovian import BMAP, MAP, DiscreteMAP, DiscreteMarkedMAP, MarkedMAP, Poisson
from solvers.processes.semi_markov import SemiMarkov
from solvers.processes.sources import correlated_arrivals, on_off_sources, slotted_sources
from solvers.processes.trace import Trace
from solvers.processes.typed import with_types
from solvers.queues.queue import Queue
from solvers.queues.semi_markov_queue import SemiMarkovQueue
from solvers.solution import Solution
from solvers.solve import method_options, solve

__all__ = [
    "BMAP",
    "MAP",
    "RAP",
    "BatchPoisson",
    "ConvergenceError",
    "Deterministic",
    "Discrete",
    "DiscreteMAP",
    "DiscreteMarkedMAP",
    "DiscretePhaseType",
    "Erlang",
    "Exponential",
    "Gamma",
    "Geometric",
    "Hyperexponential",
    "InvalidModelError",
    "Law",
    "MarkedMAP",
    "MarkovRenewal",
    "MatrixExponential",
    "Mixture",
    "PhaseType",
    "Poisson",
    "Queue",
    "QueueError",
    "SemiMarkov",
    "SemiMarkovQueue",
    "Solution",
    "Trace",
    "Uniform",
    "UnstableQueueError",
    "UnsupportedError",
    "correlated_arrivals",
    "method_options",
    "on_off_sources",
    "pade_deterministic",
    "positive_part",
    "slotted_sources",
    "solve",
    "two_moment",
    "with_types",
]

_LATER = {
    "fit_arrivals": "processes.fitting",
    "EnvironmentQueue": "queues.environment",
    "AutoregressiveQueue": "queues.autoregressive",
    "largest_admissible": "admissible",
}


def __getattr__(name: str) -> Any:
    if name == "catalog":
        return importlib.import_module("solvers.catalog")
    if name not in _LATER:
        raise AttributeError(name)
    return getattr(importlib.import_module(f"solvers.{_LATER[name]}"), name)
