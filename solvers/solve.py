"""The one entry point from a model to its solution."""

from typing import Any

from solvers.dispatch import Attempts
from solvers.errors import InvalidModelError, UnsupportedError, suggestion
from solvers.models.model import Model
from solvers.registry import METHODS
from solvers.solution import Solution

_OPTIONS: dict[str, tuple[str, ...]] = {"auto": ()}
for _method in METHODS:
    _OPTIONS[_method.name] = tuple(dict.fromkeys(_OPTIONS.get(_method.name, ()) + _method.options))


def solve(model: Model, method: str = "auto", **options: Any) -> Solution:
    """The steady state of a queue.

    Parameters
    ----------
    model
        A `Queue`, `SemiMarkovQueue`, `EnvironmentQueue`, `FluidQueue` or `AutoregressiveQueue`.
    method
        "auto" takes the fastest exact method, and turns to another when that one cannot certify its answer, or
        cannot give a quantity that is asked for later. It never approximates. A named method runs that
        algorithm, or refuses and names those that would serve.
    **options
        What the named method takes: see `method_options`.

    Examples
    --------
    >>> import solvers as sv
    >>> voice = sv.on_off_sources(count=28, mean_on=0.353, mean_off=0.650, burst=22)
    >>> solution = solve(sv.Queue(arrivals=voice, service=sv.Erlang(order=20, mean=0.353 / 220)))
    >>> solution.method, round(solution.waiting.mean(), 6)
    ('spectral', 1.004764)
    """
    if not isinstance(model, Model):
        raise InvalidModelError(
            f"solve takes a model, such as Queue(arrivals=, service=), but got {model!r:.80}."
        )
    if not isinstance(method, str) or method not in _OPTIONS:
        raise UnsupportedError(f"There is no method {method!r}. {suggestion(method, _OPTIONS)}")
    for name in options:
        if name not in _OPTIONS[method]:
            takers = [taker for taker, names in _OPTIONS.items() if name in names]
            mend = f"It belongs to: {', '.join(takers)}." if takers else suggestion(name, _OPTIONS[method])
            raise UnsupportedError(f"Method {method!r} has no option {name!r}. {mend}")
    return Solution(Attempts(model, method, options))


def method_options() -> dict[str, tuple[str, ...]]:
    """The name of each method, with the names of the options that it takes.

    Examples
    --------
    >>> method_options()["sengupta"]
    ('iteration',)
    """
    return dict(_OPTIONS)
