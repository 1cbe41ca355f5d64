"""The tail and the density of the workload plus an independent time, by inverting their transforms.

exp(θ t) times the tail is nearly flat, so inverting that keeps the relative accuracy at any depth.
"""

import numpy as np

from solvers.distributions.distribution import Distribution
from solvers.distributions.totals import Total
from solvers.linalg import inversion
from solvers.linalg.dense import Array
from solvers.methods.workload.tail.cache import WorkloadCache


def single_law(rest: Total) -> Distribution | None:
    """The total as a law, if it is just one."""
    law = rest.parts[0][0] if len(rest.parts) == 1 and rest.parts[0][1] == 1 else None
    return law if isinstance(law, Distribution) else None


def inverted(
    cache: WorkloadCache,
    column: Array,
    rest: Total,
    t: Array,
    effort: inversion.Effort,
    target: float,
    density: bool,
) -> tuple[Array, Array]:
    """exp(θ t) times the tail or the density of P(V + rest ∈ dt, state) · column, and the relative errors."""
    shared, rate, own, atoms = cache.transform, cache.pole.rate, single_law(rest), rest.atoms()
    # The sharpest features are inverted by hand: `rest` alone, for those who find the server idle, and ramps
    # with the kinks that the work's atoms give the tail.
    busy, idle = float(cache.workload.busy @ column), float(cache.workload.idle @ column)
    by_series = 0.0 if own else idle
    at, drops = shared.drops(column * atoms.get(0.0, 0.0))
    # Ramps that outlived their atoms would swamp the faint far tail that a rare, slow job leaves.
    fade = rate + 1 / at.max() if len(at) else rate

    def transform(line: inversion.Line) -> Array:
        s, tails, densities = shared.rows(line)
        added = rest.transform(-s)
        ramps = np.exp(-np.outer(s, at)) @ drops / (s + fade) ** 2
        if not density:
            return tails @ column * (1 + added) - (busy + by_series) * added / s - ramps
        jumps = np.exp(-np.outer(s, list(atoms))) @ np.array(list(atoms.values()))
        return densities @ column * (1 + added) + by_series * (1 + added - jumps) + s * ramps

    with np.errstate(all="ignore"):
        since = np.maximum(t[:, None] - at, 0)
        shape = (t[:, None] >= at) * (fade * since - 1 if density else since)
        known = (shape * np.exp(np.minimum(rate * t[:, None] - fade * since, 700))) @ drops
        if own:
            value, log = (own._density(t), 0 * t) if density else own._tail(t)
            known += idle * np.exp(np.log(value) + log + rate * t)
        # A density may be zero, so its error is weighed against the tail's own slope.
        floor = (
            inverted(cache, column, rest, t, effort, 1e-2, False)[0] * rate if density else np.zeros(len(t))
        )
        values, errors = inversion.invert(
            transform, t, effort, target=target, frequency=shared.frequency, known=known, floor=floor
        )
    return values, errors + cache.pole.pole_error * rate * t
