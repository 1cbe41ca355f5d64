"""The two kinds of row in the registry: a builder turns a model into a form, and a method solves a form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from solvers.core.outcome import Outcome

# What a model may have beyond one server, unlimited room and single, patient customers of one type.
Feature = Literal["servers", "buffer", "patience", "priority", "batches", "types"]


@dataclass(frozen=True)
class Builder:
    """`build(model)` gives `form`, or raises `UnsupportedError` with the reason why the model has no such form.

    It sees only models of the class `source`, in continuous or `discrete` time (None: in either), that have no
    feature beyond those that it `takes`. So it cannot ignore a feature that it has never heard of. Where `source`
    is another form, `build` takes that form, and this one is a special case of it.
    """

    form: type
    source: type
    build: Callable[[Any], Any]
    takes: tuple[Feature, ...] = ()
    discrete: bool | None = False


@dataclass(frozen=True)
class Method:
    """An algorithm for one form. `run(form, **options)` takes its options as keyword-only parameters.

    Several rows may share a name, each for another form. `auto` tries the exact ones in the order of the
    registry, but leaves a row until last if `poor_for(form)`. `checks` has, for each option, the function by
    which `run` refuses a value that suits no model: a sweep calls it before it starts.
    """

    name: str
    form: type
    run: Callable[..., Outcome]
    exact: bool = True
    automatic: bool = True
    poor_for: Callable[[Any], bool] | None = None
    checks: Mapping[str, Callable[[Any], object]] = field(default_factory=dict, compare=False)

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(self.run.__kwdefaults__ or ())
