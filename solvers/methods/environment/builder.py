"""An `EnvironmentQueue` as sparse or as dense matrices."""

import numpy as np

from solvers.errors import UnsupportedError
from solvers.linalg.dense import check_order
from solvers.methods.environment.form import DenseEnvironment, Environment
from solvers.models.environment import EnvironmentQueue

# Cyclic reduction and the laws hold a dozen matrices at once, which at this order take about 1 GB.
_MOST_EXACT_STATES = 3000


def environment(queue: EnvironmentQueue) -> Environment:
    """The sparse form."""
    return Environment(*queue.recurrent)


def dense_environment(queue: EnvironmentQueue) -> DenseEnvironment:
    """The dense form, unless it is too large."""
    try:
        check_order(len(queue.arrival_rates), "This environment", _MOST_EXACT_STATES)
    except UnsupportedError as error:
        raise UnsupportedError(f"{error} Or ask for the approximation: method='dominant_root'.") from None
    Q = queue.generator if isinstance(queue.generator, np.ndarray) else queue.generator.toarray()
    return DenseEnvironment(Q, queue.arrival_rates, queue.service_rates)
