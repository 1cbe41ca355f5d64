"""Every builder and every method. Each family lists its own in its `rows.py`."""

from functools import cache
from typing import Any

from solvers.core.method import Builder, Method
from solvers.errors import UnsupportedError
from solvers.methods.age import rows as age
from solvers.methods.asymptotic import rows as asymptotic
from solvers.methods.discrete import rows as discrete
from solvers.methods.embedded import rows as embedded
from solvers.methods.environment import rows as environment
from solvers.methods.fluid import rows as fluid
from solvers.methods.levels import rows as levels
from solvers.methods.priority import rows as priority
from solvers.methods.simulation import rows as simulation
from solvers.methods.spectral import rows as spectral
from solvers.methods.workload import rows as workload
from solvers.models.model import Model

# In the order in which `auto` tries them.
_FAMILIES = (
    spectral,
    workload,
    age,
    discrete,
    environment,
    levels,
    embedded,
    priority,
    fluid,
    asymptotic,
    simulation,
)

BUILDERS: tuple[Builder, ...] = tuple(row for family in _FAMILIES for row in family.BUILDERS)
METHODS: tuple[Method, ...] = tuple(row for family in _FAMILIES for row in family.METHODS)


def check_option(name: str, value: Any) -> None:
    """Raise the error that a method which takes this option would raise for this value, whatever the model."""
    for check in {method.checks[name] for method in METHODS if name in method.checks}:
        check(value)


class Forms:
    """The forms of one model, each built once. No builder sees a feature that it does not take."""

    def __init__(self, model: Model) -> None:
        self._model, self.features = model.at_unit_speed(), model.features()
        self._builders = _builders(type(model), model.discrete)  # type: ignore[arg-type]
        self._built: dict[type, Any] = {}

    def __contains__(self, form: type) -> bool:
        """Whether models of this class and time base can have the form at all."""
        return form in self._builders

    def foreign_features(self, form: type) -> list[str]:
        """The features of the model that the form's builder does not take, in words."""
        if not self.features:
            return []
        builder = self._builders[form]
        if builder.source in self._builders:
            return self.foreign_features(builder.source)
        return [words for feature, words in self.features.items() if feature not in builder.takes]

    def __getitem__(self, form: type) -> Any:
        if form not in self._built:
            if foreign := self.foreign_features(form):
                raise UnsupportedError(f"It does not take {' or '.join(foreign)}.")
            builder = self._builders[form]
            source = self[builder.source] if builder.source in self._builders else self._model
            self._built[form] = builder.build(source)
        return self._built[form]


@cache
def _builders(kind: type, in_slots: bool) -> dict[type, Builder]:
    found: dict[type, Builder] = {}
    for row in BUILDERS:
        if row.source in found or (issubclass(kind, row.source) and row.discrete in (None, in_slots)):
            found[row.form] = row
    return found
