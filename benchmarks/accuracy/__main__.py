"""Hard seeded models, with every answer checked.

    python -m benchmarks.accuracy [--first 0] [--models 20000] [--family NAME ...] [--cap 5] [--every 1000]

A seed decides a model's family, the model and its questions, so a run can be split by its range of seeds. With
--family, every seed is drawn from those families: one model is `--family NAME --first SEED --models 1`.
"""

import argparse
import time
import traceback
import warnings
from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.accuracy.families import FAMILIES, CaseDrawer
from benchmarks.accuracy.verdict import CHECKS, Verdict, judge

OUTCOMES = ("in full", "refused in part", "refused", "too slow", "raw exception", "wrong")


def run_one(family: str, seed: int, cap: float) -> tuple[str, Verdict, str]:
    """The outcome, the verdict, and what went amiss."""
    try:
        verdict = judge(FAMILIES[family](CaseDrawer(seed)), seed, cap)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return "raw exception", Verdict(), f"{error!r} at {Path(place.filename).name}:{place.lineno}"
    if verdict.wrong:
        return "wrong", verdict, f"{verdict.wrong[0]} ({len(verdict.wrong)} in all)"
    if verdict.refused:
        return "refused in part" if verdict.checks else "refused", verdict, verdict.refused[0]
    return "too slow" if verdict.interrupted else "in full", verdict, verdict.interrupted


def _table(title: str, columns: tuple[str, ...], counts: dict[str, Counter[str]]) -> str:
    rows = {**counts, "All": sum(counts.values(), Counter())}
    lines = [[title, *map(str.capitalize, columns)], ["---"] * (len(columns) + 1)]
    lines += [[name, *(f"{row[column]:,}" for column in columns)] for name, row in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--models", type=int, default=20_000)
    parser.add_argument("--family", nargs="+", choices=list(FAMILIES), default=list(FAMILIES))
    parser.add_argument("--cap", type=float, default=5, help="seconds of CPU for a model's answers")
    parser.add_argument("--every", type=int, default=1000, help="print the totals after so many models")
    given = parser.parse_args()
    warnings.simplefilter("error")
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    checks: dict[str, Counter[str]] = defaultdict(Counter)
    times = []
    for done, seed in enumerate(range(given.first, given.first + given.models), 1):
        family = given.family[seed % len(given.family)]
        outcome, verdict, line = run_one(family, seed, given.cap)
        outcomes[family][outcome] += 1
        checks[family] += verdict.checks
        times.append((verdict.seconds, family, seed))
        if line:
            print(f"{family} {seed}, {outcome}: {line}", flush=True)
        for answer in verdict.unchecked:
            print(f"{family} {seed}, unchecked: {answer}", flush=True)
        if done % given.every == 0 or done == given.models:
            print(f"\nSeeds {given.first} to {seed}, in {time.process_time():.0f} s of CPU\n")
            print(_table("Models", OUTCOMES, outcomes), _table("Answers", CHECKS, checks), sep="\n")
            slowest = (
                f"{name} {number} ({seconds:.2f} s)" for seconds, name, number in sorted(times)[:-11:-1]
            )
            print("Slowest:", ", ".join(slowest), flush=True)


if __name__ == "__main__":
    main()
