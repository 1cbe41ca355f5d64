"""The `fit` command: from a trace to a fitted model, a comparison with the trace, and an experiment."""

import shlex
from argparse import ArgumentParser, Namespace

from sweep.errors import log
from sweep.fit import arguments
from sweep.readers.flags import add_reading_arguments


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_reading_arguments(parser)
    arguments.add_fitting_arguments(parser)
    add = parser.add_argument_group("checking").add_argument
    add(
        "--loads",
        type=arguments.numbers_between(0, 1, "numbers between 0 and 1, with commas between, such as 0.5,0.9"),
        default="0.2,0.4,0.6,0.8,0.9",
        help="where to compare waits (default: %(default)s)",
    )
    summary = "fit a model that is solved exactly for so many servers, and check it there (default: 1)"
    add("--servers", type=arguments.server_count, default=1, metavar="N", help=summary)
    arguments.add_writing_arguments(parser, "fit", "plot")


def fit(args: Namespace) -> int:
    """Run the command, and return its exit status."""
    from sweep.fit import advice, experiment_file, plot, tables, traffic
    from sweep.fit.comparison import compare

    experiment = arguments.experiment_path(args.trace, args.output, "fit")
    picture = experiment.with_suffix(".png")
    arguments.check_replaceable(experiment, experiment_file.is_unedited, args.overwrite)
    arguments.check_replaceable(picture, plot.is_ours, args.overwrite)
    measured = traffic.read(args)
    model = traffic.fitted(measured, args, args.servers)
    comparison = compare(measured, model, args.loads, args.servers)
    experiment_file.write_fit(experiment, measured, model, args.servers)
    plot.write(picture, comparison)
    print(tables.of_comparison(comparison), flush=True)
    for doubt in [*advice.on_trace(measured), *advice.on_fit(comparison, args.states, args.phases)]:
        log.warning("%s", doubt)
    print(f"\nPlot: {picture}\nExperiment: {experiment}")
    print(f"Run it: python -m sweep {shlex.quote(str(experiment))}")
    return 0
