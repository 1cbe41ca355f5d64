"""`auto` beside the peers, our named methods and an earlier release, from building the model to the numbers.

    python -m benchmarks [--quick] [--release FOLDER] [WORD ...]

Words pick the rows whose names or files hold them, and --quick leaves out the slow rows. The peers are the extra `peer`.
"""

import argparse
import contextlib
import warnings
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.release import Release
from benchmarks.timing import Burst, Routine, Runner, burst, capped_try, duration, peak_megabytes, race
from benchmarks.transcription import table_one
from benchmarks.workloads import WORKLOADS, Workload, voice

# Our exact methods promise the first of each other. A peer is let off with the second.
_OURS_AGREE, _PEER_AGREES = 1e-6, 1e-4
# CPU seconds for each routine, and the most for a peer's first try: in a full run, and with --quick.
_SECONDS, _CAP = (2.0, 0.4), (60.0, 4.0)


def disagreement(answer: np.ndarray, ours: np.ndarray) -> float:
    """The largest relative difference. In a long answer, numbers below a millionth of the largest count absolutely."""
    if answer.shape != ours.shape or np.isnan(answer).all():
        return np.inf
    floor = max(1e-6 * ours.max() * (len(ours) > 3), np.finfo(float).tiny)
    return float(np.nanmax(np.abs(answer - ours) / np.maximum(np.abs(ours), floor)))


def quietly(routine: Routine) -> object:
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(None):
        return routine()


def best_peer(workload: Workload, ours: np.ndarray, cap: float) -> tuple[str, Routine | None, Burst | None]:
    """The fastest of the peers' routines that is right. Each has one try, cut short once it cannot be the fastest."""
    try:
        routines = quietly(lambda: workload.peers(workload.model()))
    except ImportError:
        return "not installed", None, None
    assert isinstance(routines, dict)
    best: tuple[str, Routine | None, Burst | None] = (
        f"none is right in {cap:g} s" * bool(routines),
        None,
        None,
    )
    for name, routine in routines.items():
        routine = partial(quietly, routine)
        tried = capped_try(routine, cap if best[2] is None else min(cap, 2 * best[2].seconds + 1))
        right = tried is not None and disagreement(tried.answer, ours) < _PEER_AGREES
        if tried and right and (best[2] is None or tried.seconds < best[2].seconds):
            best = name, routine, tried
    return best


def row(workload: Workload, release: Runner | None, seconds: float, cap: float) -> list[str]:
    auto = workload.ours("auto")
    runners: dict[str, Runner] = {
        name: partial(burst, workload.ours(name)) for name in ("auto", *workload.methods)
    }
    peer, routine, tried = best_peer(workload, burst(auto, 0).answer, cap)
    if routine and tried:
        runners["peer"] = partial(burst, routine) if tried.seconds <= seconds else lambda _: tried
    results = race(runners | ({"release": release} if release else {}), seconds)
    ours = results.pop("auto")
    ratios = {name: figure(laps.over(ours)) for name, laps in results.items()}
    for name in results.keys() - {"peer"}:
        if name == "release" and np.isnan(results[name].answer).all():
            ratios[name] += ", then refused"
        elif not (difference := disagreement(results[name].answer, ours.answer)) < _OURS_AGREE:
            raise SystemExit(f"{workload.name}: {name} and auto differ by {difference:.1e}.")
    return [
        workload.name,
        duration(ours.time),
        f"{ratios['peer']} (`{peer}`)" if routine else peer,
        ratios.get("release", ""),
        ", ".join(f"`{method}` {ratios[method]}" for method in workload.methods),
        f"{peak_megabytes(auto):,.1f}",
    ]


def figure(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 9.95 else f"{ratio:.1f}"


def workloads() -> Iterator[tuple[str, Workload]]:
    """The rows of each file *workloads.py, with its module's name."""
    for file in sorted(
        Path(__file__).parent.glob("*workloads.py"), key=lambda file: file.stem != "workloads"
    ):
        module = f"benchmarks.{file.stem}"
        yield from ((module, workload) for workload in import_module(module).WORKLOADS)


def against_transcription(seconds: float) -> str:
    queue = voice(28)
    given = (queue.arrivals.D0, queue.arrivals.D1, *queue.service.phases()[:2])
    routines = {"schur": WORKLOADS[0].ours("schur"), "plain": lambda: table_one(*given)}
    ours, plain = race(
        {name: partial(burst, routine) for name, routine in routines.items()}, seconds
    ).values()
    return (
        f"`schur` at N = 28: {duration(ours.time)}, {ours.over(plain):.2f} times a plain transcription of the "
        f"paper, from which it differs by {disagreement(plain.answer, ours.answer):.0e}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="a checkout of an earlier release")
    parser.add_argument("--seconds", type=float, help="CPU time for each routine")
    arguments = parser.parse_args()
    seconds, cap = arguments.seconds or _SECONDS[arguments.quick], _CAP[arguments.quick]
    print("| Workload | `auto` | Peer ÷ `auto` | Release ÷ `auto` | Named methods ÷ `auto` | Peak MB |")
    print("|---" * 6 + "|")
    with contextlib.ExitStack() as stack:
        release = arguments.release and stack.enter_context(contextlib.closing(Release(arguments.release)))
        for module, workload in workloads():
            wanted = any(word in f"{module} {workload.name}" for word in arguments.words or [""])
            if wanted and not (arguments.quick and workload.slow):
                earlier = release.runner(module, workload.name) if release and workload.released else None
                print("| " + " | ".join(row(workload, earlier, seconds, cap)) + " |", flush=True)
    if not arguments.words:
        print("\n" + against_transcription(2 * seconds))


if __name__ == "__main__":
    main()
