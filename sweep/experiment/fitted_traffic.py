"""`solvers.fit_traffic` in an experiment: as `arrivals` or as `service`, the call stands for that part of the fit."""

import hashlib
import pickle
from typing import Any

import solvers

# The last fit, by the digest of its arguments. A queue asks for its two parts one after the other.
_last: dict[bytes, Any] = {}


def fitted_part(part: str, /, *args: Any, **kwargs: Any) -> Any:
    """Return the "arrivals" or the "service" of ``solvers.fit_traffic(*args, **kwargs)``, fitting once for both."""
    key = hashlib.sha256(pickle.dumps((args, sorted(kwargs.items())))).digest()
    if (fit := _last.get(key)) is None:
        fit = solvers.fit_traffic(*args, **kwargs)
        _last.clear()
        _last[key] = fit
    return getattr(fit, part)
