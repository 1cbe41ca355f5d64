"""`auto` beside our named methods and beside line-solver, from building the model to the numbers.

    python -m benchmarks [--quick] [WORD ...]

Words pick the rows whose names hold them, and --quick leaves out the slow rows. The peer is the extra `peer`.
"""

import argparse
import contextlib
import importlib.util
import warnings

import numpy as np

from benchmarks.timing import Routine, duration, peak_megabytes, race
from benchmarks.transcription import table_one
from benchmarks.workloads import WORKLOADS, Workload, voice


def disagreement(answer: np.ndarray, ours: np.ndarray) -> float:
    """The largest relative difference. Numbers below a millionth of the largest count absolutely."""
    floor = 1e-6 * ours.max() * (len(ours) > 3)
    return float(np.nanmax(np.abs(answer - ours) / np.maximum(np.abs(ours), floor)))


def peer_routines(workload: Workload) -> dict[str, Routine]:
    def quietly(routine: Routine) -> Routine:
        def run() -> np.ndarray:
            with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(None):
                try:
                    return routine()
                except (ValueError, ArithmeticError):
                    return np.array([np.inf])

        return run

    if not importlib.util.find_spec("line_solver"):
        return {}
    with warnings.catch_warnings(action="ignore"):
        return {name: quietly(routine) for name, routine in workload.peers(workload.model()).items()}


def row(workload: Workload, seconds: float) -> list[str]:
    ours = {method: workload.ours(method) for method in ("auto", *workload.methods)}
    peers = peer_routines(workload)
    results = race({**ours, **peers, "yardstick": WORKLOADS[0].ours("schur")}, seconds)
    auto = results["auto"]
    for method in workload.methods:
        if (difference := disagreement(results[method].answer, auto.answer)) > 1e-8:
            raise SystemExit(f"{workload.name}: {method} and auto differ by {difference:.1e}.")
    right = [name for name in peers if disagreement(results[name].answer, auto.answer) < 1e-4]
    best = min(right, key=lambda name: results[name].over(auto), default=None)
    versus = f"{figure(results[best].over(auto))} (`{best}`, {duration(results[best].time)})" if best else ""
    wrong = [f"`{name}` disagrees" for name in peers if name not in right]
    named = [f"`{method}` {figure(results[method].over(auto))}" for method in workload.methods]
    memory = f"{peak_megabytes(ours['auto']):,.1f}" + (
        f" / {peak_megabytes(peers[best]):,.1f}" if best else ""
    )
    return [
        workload.name,
        duration(auto.time),
        f"{auto.over(results['yardstick']):.2g}",
        "; ".join(filter(None, [versus, *wrong])),
        ", ".join(named),
        memory,
    ]


def figure(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 9.95 else f"{ratio:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seconds", type=float, default=3.0, help="CPU time for each routine")
    arguments = parser.parse_args()
    print(
        "| Workload | `auto` | In `schur` solves | Peer ÷ `auto` | Named methods ÷ `auto` | Peak MB, ours / peer |"
    )
    print("|---" * 6 + "|")
    for workload in WORKLOADS:
        if any(word in workload.name for word in arguments.words or [""]) and not (
            arguments.quick and workload.slow
        ):
            print("| " + " | ".join(row(workload, arguments.seconds)) + " |", flush=True)
    queue = voice(28)
    given = (queue.arrivals.D0, queue.arrivals.D1, *queue.service.phases()[:2])
    results = race(
        {"schur": WORKLOADS[0].ours("schur"), "plain": lambda: table_one(*given)}, 2 * arguments.seconds
    )
    ours, plain = results.values()
    print(
        f"\n`schur` at N = 28: {duration(ours.time)}, {ours.over(plain):.2f} times a plain transcription of the "
        f"paper, from which it differs by {disagreement(plain.answer, ours.answer):.0e}."
    )


if __name__ == "__main__":
    main()
