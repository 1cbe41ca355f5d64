"""The command line: its arguments, its errors and its exit status. `sweep.cli.commands` does the work."""

import atexit
import gc
import io
import logging
import os
import sys
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from difflib import get_close_matches

from sweep.cli import commands
from sweep.cli.hydra_flags import refuse_hydra_flags
from sweep.config.locations import config_folders, experiments
from sweep.errors import RunError, SweepError, log, suggestion
from sweep.execution.spawning import ONE_THREAD
from sweep.fit import command as fit
from sweep.fit import size_command as size

_EXAMPLES = """\
examples:
  %(prog)s +experiment=voice_mux
  %(prog)s +experiment=voice_mux grid.sources=8,16 method=schur output=x.zarr
  %(prog)s +experiment=voice_mux -m model.arrivals.burst=10,20,30 output=bursts.zarr
  %(prog)s my_experiment.yaml 'grid.load=range(0.1,1,0.1)' cluster=slurm

Run the same command again to resume a sweep, or with more values on an axis to extend it.

exit status:
  0 the sweep is complete       1 a point failed, or none was solved
  2 bad input, nothing written  130 stopped by Ctrl-C
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    # BLAS reads these when numpy is first imported. Its threads only slow down matrices of our sizes.
    os.environ.update(ONE_THREAD)
    # Importing Dask and pandas makes many objects and no garbage: collect seldom, and not at all at exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warner = logging.StreamHandler()
    warner.setFormatter(logging.Formatter("warning: %(message)s"))
    log.addHandler(warner)
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (SweepError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, RunError | OSError) else 2
    finally:
        log.removeHandler(warner)
    return status


def _dispatch(words: list[str]) -> int:
    if words and words[0] in _COMMANDS:
        summary, add_arguments, command = _COMMANDS[words[0]]
        parser = ArgumentParser(f"{commands.program()} {words[0]}", description=f"{summary.capitalize()}.")
        add_arguments(parser)
        return command(parser.parse_args(words[1:]))
    parser = _sweep_parser()
    if words == ["help"]:
        parser.print_help()
        return 0
    if not words:
        parser.print_help(sys.stderr)
        return 2
    refuse_hydra_flags(words)
    args = parser.parse_intermixed_args(words)
    is_name = os.path.isfile(words[0]) or words[0] in experiments(config_folders(args.config_dir))
    if words[0].isalpha() and not is_name and get_close_matches(words[0], _COMMANDS):
        raise SweepError(f"There is no command {words[0]!r}. {suggestion(words[0], _COMMANDS)}")
    return commands.sweep(args)


def _sweep_parser() -> ArgumentParser:
    listed = "".join(f"  {name:8}{summary}\n" for name, (summary, _, _) in _COMMANDS.items())
    parser = ArgumentParser(
        commands.program(),
        usage="%(prog)s (FILE.yaml | +experiment=NAME) [KEY=VALUE ...] [options]\n"
        "       %(prog)s COMMAND ...",
        description="Solve a queueing model at every point of a grid, and store the results.",
        epilog=f"commands (each has its own --help):\n{listed}\n{_EXAMPLES}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "words", nargs="*", metavar="KEY=VALUE", help="change a setting; +KEY adds, ~KEY removes"
    )
    _add_config_dir(parser)
    parser.add_argument("-cp", "--config-path", metavar="DIR", help="the folder of your own primary config")
    parser.add_argument("-cn", "--config-name", metavar="NAME", help="its name (default: config)")
    parser.add_argument("--dry-run", action="store_true", help="check the experiment and estimate its cost")
    parser.add_argument("-c", "--cfg", choices=["job"], help="print the composed config, and run nothing")
    parser.add_argument("--resolve", action="store_true", help="with --cfg job: resolve the references")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")
    parser.add_argument("-m", "--multirun", action="store_true", help="make an axis of each KEY=A,B,C")
    parser.add_argument("--version", action="store_true", help="print the version")
    return parser


def _add_config_dir(parser: ArgumentParser) -> None:
    summary = "a folder with your own experiment/ and cluster/ files"
    parser.add_argument("-cd", "--config-dir", action="append", default=[], metavar="DIR", help=summary)


def _add_store(parser: ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a sweep's results, such as results/voice_mux.zarr")


def _add_export(parser: ArgumentParser) -> None:
    _add_store(parser)
    parser.add_argument("file", metavar="FILE", help="the file to write: .csv, .parquet or .nc")
    parser.add_argument("--long", action="store_true", help="one row for each number, not for each point")


def _add_report(parser: ArgumentParser) -> None:
    _add_store(parser)
    parser.add_argument(
        "file", metavar="FILE", nargs="?", help="the page to write (default: beside the store)"
    )


_COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], None], Callable[[Namespace], int]]] = {
    "list": ("list the experiments and the kinds of cluster", _add_config_dir, commands.list_experiments),
    "show": ("print a store's results, even while its sweep runs", _add_store, commands.show),
    "export": ("write a store's results as a table or a data file", _add_export, commands.export),
    "report": ("write a web page with a store's plots and results", _add_report, commands.report),
    "fit": ("fit a model to a trace, check it, and write an experiment", fit.add_arguments, fit.fit),
    "size": ("find the speed or the servers that a trace needs", size.add_arguments, size.size),
    "sbatch": ("print the script that runs a sweep in one allocation", lambda parser: None, commands.sbatch),
}
