"""The models that a user's function builds, and the searches over them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

from solvers.core import checks
from solvers.errors import ConvergenceError, InvalidModelError, UnstableQueueError
from solvers.models.model import Model
from solvers.sizing.search import Probe, Search
from solvers.sizing.targets import Target
from solvers.solve import solve

# The first capacity to be solved exceeds the offered load by at least this share: a whole number, and any other.
_WHOLE_MARGIN, _MARGIN = 0.02, 0.25


class Family:
    """The models `build(x)` for x from `low` to `high`, solved by `method` and held against the `targets`."""

    def __init__(
        self,
        build: Callable[[Any], Model],
        low: Any,
        high: Any,
        targets: list[Target],
        method: str,
        options: dict[str, Any],
    ) -> None:
        self._whole = isinstance(low, Integral) and isinstance(high, Integral)
        self._low, self._high = checks.number(low, "low"), checks.number(high, "high")
        if not callable(build):
            raise InvalidModelError(
                f"build must be a function from a number to a model, but it is {build!r:.80}."
            )
        if low > high:
            raise InvalidModelError(f"low is {low:g} and high is {high:g}, but low may not be the larger.")
        self._build, self._method, self._options = build, method, options
        self._targets = targets
        self._last: tuple[float, Model] | None = None

    def largest(self) -> Any:
        """The largest x that meets the targets."""
        search = self._search(self._targets, rising=True)
        best = search.best(search.lowest())
        return self._answer(best, f"admissible: even at low = {best.x:g}", "Lower `low`")

    def smallest(self) -> Any:
        """The smallest x that meets the targets.

        They are added one at a time, the loss first, as a larger buffer helps the loss but may harm the delay.
        """
        search = self._search(self._targets[:1], rising=False)
        best = search.best(self._first_capacity(search))
        if len(self._targets) > 1 and best.meets:
            best = replace(self._search(self._targets, rising=False), low=best.x).best(best.x)
        if best.x == self._high:
            return self._answer(best, f"sufficient: even at high = {best.x:g}", "Raise `high`")
        return self._answer(best, f"sufficient: at {best.x:g}, which does best", "Change the model")

    def _search(self, targets: list[Target], rising: bool) -> Search:
        saturated = -math.log(min(target.bound for target in targets))
        probe = partial(self._probe, targets, rising)
        return Search(probe, self._low, self._high, self._whole, rising, saturated)

    def _first_capacity(self, search: Search) -> float:
        """Where to start, found without a solve. The search is told of the unstable values on the way.

        If the load is a / x, as for servers or a speed, that is a little above a: for whole numbers a + √a, the
        square-root staffing rule (Halfin and Whitt, Operations Research 29, 1981).
        """
        x = search.lowest()
        while (load := self._load(x)) == math.inf and 0 < x < self._high:
            search.probes.append(Probe(x, math.inf, math.inf))
            x = min(2 * x, self._high)
        if not 0 < (offered := x * load) < math.inf:
            return x
        margin = max(math.sqrt(offered), _WHOLE_MARGIN * offered) if self._whole else _MARGIN * offered
        guess = min(math.ceil(offered + margin) if self._whole else offered + margin, self._high)
        if guess < self._low or any(guess <= p.x for p in search.probes):
            return x
        return guess if math.isclose(guess * self._load(guess), offered) else x

    def _load(self, x: float) -> float:
        try:
            return getattr(self._model(x), "utilization", math.nan)
        except UnstableQueueError:
            return math.inf

    def _model(self, x: float) -> Model:
        if self._last is None or self._last[0] != x:
            try:
                self._last = x, self._build(int(x) if self._whole else x)
            except InvalidModelError as error:
                hint = self._kind_of_number() if self._whole or "whole number" in str(error) else ""
                raise InvalidModelError(f"The model at {x:g} is not valid. {error}{hint}") from None
        return self._last[1]

    def _probe(self, targets: list[Target], rising: bool, x: float) -> Probe:
        try:
            model = self._model(x)
            solution = solve(model, self._method, **self._options)
        except UnstableQueueError:
            return Probe(x, math.inf, math.inf)
        except InvalidModelError:
            # No places is a model, but no servers or no speed is simply not enough.
            if x or rising or not self._high:
                raise
            return Probe(x, math.inf, math.inf)
        if self._targets[-1].delay is None and model.features().keys() & {"buffer", "patience"} == {
            "patience"
        }:
            raise InvalidModelError(
                "loss is the share turned away by a full buffer, and this model has no buffer. To bound the share "
                "who give up, give it as probability, with a delay longer than any wait."
            )
        excesses = [target.excess(solution) for target in targets]
        if any(map(math.isnan, excesses)):
            raise ConvergenceError(f"At {x:g} the share of late or lost customers came out as NaN.")
        excess, target = max(zip(excesses, targets, strict=True), key=lambda pair: pair[0])
        return Probe(x, excess, model.utilization, target.shortfall(excess))

    def _answer(self, best: Probe, where: str, mend: str) -> Any:
        if best.meets:
            return int(best.x) if self._whole else best.x
        hint = self._kind_of_number() if self._whole else ""
        if best.load == math.inf:
            raise UnstableQueueError(f"Nothing is {where} the queue is unstable. {mend}.{hint}")
        raise InvalidModelError(f"Nothing is {where}, {best.shortfall}. {mend}, or loosen the target.{hint}")

    def _kind_of_number(self) -> str:
        if not self._whole:
            return " To search over whole numbers, give both bounds as integers."
        return (
            " Both bounds are integers, so the search was over whole numbers. "
            f"If the value need not be whole, write {self._low:.1f} and {self._high:.1f}."
        )
