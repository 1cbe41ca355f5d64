"""The `fit` command: from a trace to a fitted process, a comparison with the data, and an experiment."""

import re
import shlex
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from sweep.errors import SweepError, counted, log

_MOST_STATES, _INTERVALS_PER_STATE = 8, 100


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("trace", type=Path, metavar="TRACE", help="a text or CSV file, which may be gzipped")
    add = parser.add_argument_group("reading the trace (found from the file by default)").add_argument
    add("--column", metavar="NAME", help="the column of times: its name, or its number from 1")
    add("--kind", choices=["timestamps", "intervals"], help="what the column holds")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--sort", action="store_true", help="sort timestamps that are out of order")
    add("--unit", help="the unit of the file's numbers, such as s or ms; nothing is converted")
    add = parser.add_argument_group("fitting").add_argument
    add(
        "--states",
        type=int,
        metavar="N",
        help=f"hidden states (default: {_MOST_STATES}, or fewer for a short trace)",
    )
    add("--phases", type=int, metavar="N", help="the most that the Erlang orders may add up to (default: 48)")
    add(
        "--loads",
        type=_loads,
        default="0.2,0.4,0.6,0.8",
        help="where to compare waits (default: %(default)s)",
    )
    add = parser.add_argument_group("writing").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="the experiment, with the plot beside it (default: <trace>_fit.yaml)",
    )
    add(
        "--overwrite",
        action="store_true",
        help="replace files that this command did not write, or that were edited",
    )


def fit(args: Namespace) -> int:
    """Run the command, and return its exit status."""
    import solvers
    from sweep.fit import comparison as fit_comparison
    from sweep.fit import experiment_file as fit_experiment
    from sweep.fit import plot as fit_plot
    from sweep.readers.traces import examine_trace

    experiment = _experiment_path(args.trace, args.output)
    plot = experiment.with_suffix(".png")
    for file, is_ours in ((experiment, fit_experiment.is_unedited), (plot, fit_plot.is_ours)):
        if file.is_dir() or (file.exists() and not args.overwrite and not is_ours(file)):
            raise SweepError(
                f"{file} exists, and is not as this command left it. "
                "Name another file with --output, or replace it with --overwrite."
            )
    try:
        reading = examine_trace(args.trace, args.column, args.kind, args.decimal, args.sort)
    except SweepError as error:
        raise SweepError(
            re.sub(r"the option (?=column|kind|decimal|sort)", "the option --", str(error))
        ) from None
    if args.unit and reading.unit and args.unit.replace("us", "µs") != reading.unit:
        log.warning(
            "The times seem to be in %s. They are labelled %s, but not converted.", reading.unit, args.unit
        )
    intervals, unit = reading.intervals, args.unit or reading.unit
    states = args.states
    if states is None:
        states = max(1, min(_MOST_STATES, len(intervals) // _INTERVALS_PER_STATE))
    print(f"Read {counted(len(intervals), 'interval')} from {args.trace}: {reading.source}.", flush=True)
    try:
        process = solvers.fit_arrivals(intervals, states=states, phases=args.phases)
        comparison = fit_comparison.compare(intervals, process, args.loads)
    except solvers.QueueError as error:
        raise SweepError(f"{args.trace}: {error}") from None
    fit_experiment.write(experiment, process, args.trace.name, unit)
    fit_plot.write(plot, comparison, args.trace.name, unit)
    print(fit_comparison.table(comparison, unit), flush=True)
    for doubt in fit_comparison.doubts(comparison):
        log.warning(doubt)
    print(f"\nPlot: {plot}\nExperiment: {experiment}\nRun it: python -m sweep {shlex.quote(str(experiment))}")
    return 0


def _loads(text: str) -> list[float]:
    try:
        loads = sorted({float(word) for word in text.strip("[]").split(",")})
    except ValueError:
        loads = []
    if not loads or not all(0 < load < 1 for load in loads):
        raise ArgumentTypeError(
            f"{text!r} must be numbers between 0 and 1, with commas between, such as 0.5,0.9"
        )
    return loads


def _experiment_path(trace: Path, output: Path | None) -> Path:
    if output is None:
        return Path(f"{Path(trace.name.removesuffix('.gz')).stem}_fit.yaml")
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise SweepError(f"--output is {output}, but an experiment's name ends in .yaml or .yml.")
    return output
