"""Exact delay and queue-length distributions of queues whose traffic is bursty and correlated."""

from solvers import catalog
from solvers.core.law import Law
from solvers.distributions.algebra import positive_part
from solvers.distributions.bounded import Deterministic, Uniform
from solvers.distributions.discrete import Discrete, DiscretePhaseType, Geometric
from solvers.distributions.empirical import Empirical
from solvers.distributions.gamma import Erlang, Exponential, Gamma
from solvers.distributions.long_tailed import LogNormal, Pareto, Weibull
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
from solvers.fitting.arrivals import fit_arrivals
from solvers.fitting.distribution import fit_distribution
from solvers.fitting.hidden_markov_arrivals import hidden_markov_arrivals
from solvers.fitting.traffic import fit_traffic
from solvers.models.autoregressive import AutoregressiveQueue
from solvers.models.environment import EnvironmentQueue
from solvers.models.fluid import FluidQueue
from solvers.models.queue import Queue
from solvers.models.semi_markov_queue import SemiMarkovQueue
from solvers.processes.batch_poisson import BatchPoisson
from solvers.processes.markov_renewal import RAP, MarkovRenewal
from solvers.processes.markovian import BMAP, MAP, DiscreteMAP, DiscreteMarkedMAP, MarkedMAP, Poisson
from solvers.processes.semi_markov import SemiMarkov
from solvers.processes.sources import correlated_arrivals, on_off_sources, slotted_sources
from solvers.processes.superposition import superpose
from solvers.processes.trace import Trace
from solvers.processes.typed import with_types
from solvers.sizing import largest_admissible, smallest_sufficient
from solvers.solution import Solution
from solvers.solve import method_options, solve

__all__ = [
    "BMAP",
    "MAP",
    "RAP",
    "AutoregressiveQueue",
    "BatchPoisson",
    "ConvergenceError",
    "Deterministic",
    "Discrete",
    "DiscreteMAP",
    "DiscreteMarkedMAP",
    "DiscretePhaseType",
    "Empirical",
    "EnvironmentQueue",
    "Erlang",
    "Exponential",
    "FluidQueue",
    "Gamma",
    "Geometric",
    "Hyperexponential",
    "InvalidModelError",
    "Law",
    "LogNormal",
    "MarkedMAP",
    "MarkovRenewal",
    "MatrixExponential",
    "Mixture",
    "Pareto",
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
    "Weibull",
    "catalog",
    "correlated_arrivals",
    "fit_arrivals",
    "fit_distribution",
    "fit_traffic",
    "hidden_markov_arrivals",
    "largest_admissible",
    "method_options",
    "on_off_sources",
    "pade_deterministic",
    "positive_part",
    "slotted_sources",
    "smallest_sufficient",
    "solve",
    "superpose",
    "two_moment",
    "with_types",
]
