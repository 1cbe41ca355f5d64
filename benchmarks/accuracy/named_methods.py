"""Hard random models through every exact method, with disagreements settled in 100-digit arithmetic.

    python -m benchmarks.accuracy.named_methods [--models 6000] [--first 30000]

A number is right if it is within 1e-8 of the truth (a tail, within 1e-6), widened by what rounding in the load alone
would do. Methods may refuse; they may not be wrong.
"""

import argparse
import warnings
from collections import Counter, defaultdict

import numpy as np

import solvers as sv
from benchmarks.accuracy.many_digits import Referee
from benchmarks.hard_models import Drawer
from solvers.models.model import Model

METHODS = (
    "auto",
    "reduced",
    "schur",
    "householder",
    "wiener_hopf",
    "fluid",
    "fluid_newton",
    "qbd",
    "sengupta",
)
Times = dict[int, list[float]]


def measures(solution: sv.Solution, times: Times) -> np.ndarray:
    """For each type: P(W = 0), E[W], E[W²] and the logarithms of tails, or NaN where a tail is refused."""
    rows = []
    for k, at in times.items():
        law = solution.by_type[k].waiting
        try:
            tails = law.logccdf(at) if law.ccdf(0) else np.zeros(len(at))
        except sv.ConvergenceError:
            tails = np.full(len(at), np.nan)
        rows.append([law.cdf(0), law.mean(), law.moment(2), *tails])
    return np.array(rows)


def excess(values: np.ndarray, truth: np.ndarray, load: float) -> float:
    """The largest error, as a multiple of what is allowed."""
    conditioning = 200 * np.finfo(float).eps / (1 - load)
    errors = np.abs(values - truth)
    # P(W = 0) of a type that nearly always waits is right to an absolute 1e-12.
    errors[:, 0] /= np.maximum(truth[:, 0], 1e-4) * (1e-8 + conditioning)
    errors[:, 1:3] /= np.maximum(truth[:, 1:3], 1e-300) * (1e-8 + conditioning)
    errors[:, 3:] /= 1e-6 + conditioning * (1 + np.abs(truth[:, 3:]))
    return float(np.nanmax(errors))


def verdicts(model: Model, methods: tuple[str, ...] = METHODS) -> dict[str, str]:
    """For each method that accepts the model: right, unchecked, partial (a tail was refused), refused or wrong."""
    found, verdict, times = {}, {}, {}
    for method in methods:
        try:
            solution = sv.solve(model, method)
            if not times:
                scales = {k: _scale(c.waiting) for k, c in enumerate(solution.by_type) if c.share}
                times = {k: [0.3 * scale, 3 * scale, 100 * scale] for k, scale in scales.items()}
            found[method] = measures(solution, times)
            verdict[method] = "right" if np.isfinite(found[method]).all() else "partial"
        except sv.ConvergenceError:
            verdict[method] = "refused"
        except sv.UnsupportedError:
            continue
    others = [values for method, values in found.items() if method != "auto"]
    if len(others) > 1 and all(excess(v, others[0], model.utilization) < 0.3 for v in found.values()):
        return verdict
    try:
        referee = Referee(model)
    except sv.UnsupportedError:
        return {method: "unchecked" if word == "right" else word for method, word in verdict.items()}
    truth = np.array([referee.measures(k, at) for k, at in times.items()])
    for method, values in found.items():
        if (error := excess(values, truth, model.utilization)) > 1:
            verdict[method] = f"wrong by {error:.1e} times the tolerance"
    return verdict


def _scale(law: sv.Law) -> float:
    return law.moment(2) / law.mean() / 2 if law.moment(2) else 1.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=6000)
    parser.add_argument("--first", type=int, default=30_000)
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in range(arguments.first, arguments.first + arguments.models):
        drawer = Drawer(seed, phases=2 + seed % 2)
        for method, word in verdicts(drawer.model()).items():
            counts[method][word.split()[0]] += 1
            if word.startswith("wrong") or (method == "auto" and word in ("partial", "refused")):
                print(f"seed {seed} ({drawer.shape}, load {drawer.load:.9g}): {method} {word}", flush=True)
    print(
        "| Method | Right | Solved, with no referee | A tail refused | Refused | Wrong |\n|---|---|---|---|---|---|"
    )
    for method, c in counts.items():
        print(
            f"| `{method}` | {c['right']} | {c['unchecked']} | {c['partial']} | {c['refused']} | {c['wrong']} |"
        )


if __name__ == "__main__":
    main()
