"""The `size` command: from a trace and a target of delay to a speed or a number of servers."""

import math
import shlex
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from sweep.errors import SweepError, log
from sweep.fit import arguments
from sweep.readers.flags import add_reading_arguments

if TYPE_CHECKING:
    from sweep.fit.traffic import Traffic

# A factor beyond these is a slip, and would take the rates out of the range of a float.
_LEAST_GROWTH, _MOST_GROWTH = 1e-9, 1e9


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument_group("the question").add_argument
    summary = "the longest wait that is on time: in the trace's unit, or with its own, such as 200ms"
    add("--delay", type=arguments.duration, required=True, metavar="T", help=summary)
    share = arguments.number_between(0, 1, "a probability between 0 and 1, such as 0.01 for one in a hundred")
    add("--probability", type=share, required=True, metavar="P", help="the share that may wait longer")
    add("--find", choices=["speed", "servers"], help="what to find (default: speed, unless --speed is given)")
    add("--servers", type=arguments.server_count, metavar="N", help="the servers, if given (default: 1)")
    summary = (
        "the work that each server does in a unit of time, if given (default: 1, for sizes that are times)"
    )
    add("--speed", type=arguments.number_between(0, math.inf, "a positive number"), metavar="S", help=summary)
    factors = arguments.numbers_between(_LEAST_GROWTH, _MOST_GROWTH, "positive factors, such as 1,2,4")
    add(
        "--growth",
        type=factors,
        default="1",
        metavar="G,...",
        help="answer for traffic so many times as fast",
    )
    add_reading_arguments(parser)
    arguments.add_fitting_arguments(parser)
    arguments.add_writing_arguments(parser, "size", "report")


def size(args: Namespace) -> int:
    """Run the command, and return its exit status: 1 if there is no answer by replay or by the fit."""
    if args.speed and args.servers:
        raise SweepError("--speed and --servers are both given. Leave out the one that is sought.")
    find = args.find or ("servers" if args.speed else "speed")
    if getattr(args, find):
        other = "servers" if find == "speed" else "speed"
        raise SweepError(
            f"--{find} is given, but it is also what is sought. Leave it out, or --find {other}."
        )

    from sweep.fit import answers, experiment_file, page, sizing, tables, traffic

    experiment = arguments.experiment_path(args.trace, args.output, "size")
    report = experiment.with_suffix(".html")
    arguments.check_replaceable(experiment, experiment_file.is_unedited, args.overwrite)
    arguments.check_replaceable(report, page.is_ours, args.overwrite)
    measured = traffic.read(args)
    question = answers.Question(
        find,
        args.delay.measured_in(measured.unit, "--delay"),
        args.probability,
        args.servers or 1,
        args.speed or (_usual_speed(measured) if find == "servers" else 1.0),
        tuple(args.growth),
    )
    model = traffic.fitted(measured, args, answers.servers_to_fit(measured, question))
    result = sizing.size(measured, model, question)
    print(tables.of_model(model), "", result.title(), *tables.aligned(result.rows()), "", sep="\n")
    print(*result.remarks(), sep="\n", flush=True)
    for caution in result.cautions():
        log.warning("%s", caution)
    experiment_file.write_size(experiment, measured, model, question)
    page.write(report, result, experiment.name)
    print(f"\nReport: {report}\nExperiment: {experiment}")
    print(f"Run it: python -m sweep {shlex.quote(str(experiment))}")
    return 0 if any(row["replay"].capacity or row["fit"].capacity for row in result.answers.values()) else 1


def _usual_speed(traffic: "Traffic") -> float:
    """Return the speed of a server that takes as long as the sizes say."""
    if traffic.size_name is None:
        raise SweepError(
            "To count servers, the time that an arrival takes must be known. Name a column of service times with "
            f"--size, or give each server's --speed, in {traffic.speed_unit}."
        )
    of_sizes, of_times = arguments.per_second(traffic.size_unit), arguments.per_second(traffic.unit)
    if traffic.size_unit and not of_sizes:
        raise SweepError(
            f"The sizes are {traffic.size_unit}, not times. Give each server's --speed, in {traffic.speed_unit}."
        )
    if of_sizes and of_times:
        return of_sizes / of_times
    log.warning(
        "The sizes in %s are taken for service times, in the unit of the trace's times. If they are not, give --speed.",
        traffic.size_name,
    )
    return 1.0
