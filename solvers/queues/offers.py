"""The forms that each kind of model offers, and the functions that build them.

A builder raises `UnsupportedError`, with the reason, for a model that does not have its form.
"""

from collections.abc import Callable
from typing import Any

from solvers.queues import approximate_offers, discrete_offers
from solvers.queues.model import Model

Builders = dict[type, Callable[[Any], Any]]

# By the kind of model, and whether it runs in discrete time.
_OFFERS: dict[tuple[type, bool], Builders] = {}


def offers(model: Model) -> Builders:
    """The forms that a model may have, with their builders."""
    found: Builders = {}
    for table in (_OFFERS, discrete_offers.OFFERS, approximate_offers.OFFERS):
        for (kind, discrete), builders in table.items():
            if isinstance(model, kind) and model.discrete == discrete:
                found.update(builders)
    return found
