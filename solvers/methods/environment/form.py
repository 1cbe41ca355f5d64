"""An M/M/1 queue whose rates follow a Markov chain."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from solvers.linalg.dense import Array

if TYPE_CHECKING:
    from solvers.linalg.sparse_chain import SparseChain


@dataclass(frozen=True)
class Environment:
    """The rates in each recurrent state of the chain."""

    chain: "SparseChain"
    arrivals: Array
    services: Array


@dataclass(frozen=True)
class DenseEnvironment:
    """The same with every state, transient or not, in a dense generator."""

    generator: Array
    arrivals: Array
    services: Array
