"""What each command does. Each imports only what it needs, so that `--help` and `list` answer at once."""

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from sweep.config.locations import config_folders, configs_in, experiments, packaged
from sweep.errors import SweepError, about

if TYPE_CHECKING:
    from sweep.experiment.plan import Plan


def program() -> str:
    """Return the command as the user started it."""
    return "queuesweep" if Path(sys.argv[0]).stem == "queuesweep" else "python -m sweep"


def sweep(args: Namespace) -> int:
    """Run, estimate or print an experiment."""
    if args.version:
        from importlib.metadata import distributions

        installed = next(iter(distributions(name="queuesweep")), None)
        print("queuesweep", installed.version if installed else "(not installed)")
        return 0
    experiment, overrides = _split(args.words)
    flags = {name: getattr(args, name) for name in ("config_path", "config_name", "multirun")}
    if args.cfg:
        from sweep.config.config import load_config

        print(load_config(experiment, overrides, args.config_dir, **flags).as_yaml(args.resolve), end="")
        return 0
    if args.resolve:
        raise SweepError("--resolve goes with --cfg job.")
    from sweep.experiment.load import load_plan

    plan = load_plan(experiment, overrides, args.config_dir, **flags)
    if args.dry_run:
        from sweep.execution.estimate import dry_run

        print(dry_run(plan))
        return 0
    return _run(plan, progress=not args.quiet)


def _run(plan: "Plan", progress: bool) -> int:
    from sweep.execution.run import execute

    try:
        store = execute(plan, progress=progress)
    except KeyboardInterrupt:
        again = "again without overwrite=true" if plan.overwrite else "again"
        print(
            f"\nStopped. To resume from what is in {plan.output}, run the same command {again}.",
            file=sys.stderr,
        )
        raise
    return _conclude(plan, store)


def _split(words: list[str]) -> tuple[str | None, list[str]]:
    """Part the experiment's file or name, if there is one, from the overrides."""

    def is_override(word: str) -> bool:
        if word.startswith("~"):
            return "/" not in word.partition("=")[0]
        return ("=" in word or word.startswith("+")) and not os.path.isfile(word)

    names = [word for word in words if not is_override(word)]
    named = sum(word.lstrip("+").startswith("experiment=") for word in words)
    if len(names) + named > 1 and names and not os.path.isfile(names[-1]):
        raise SweepError(
            f"{names[-1]!r} is not an override. Write key=value, with quotes round it if it holds a space."
        )
    if len(names) > 1:
        raise SweepError(f"Run one experiment at a time, not {' and '.join(names)}.")
    return next(iter(names), None), [word for word in words if is_override(word)]


def _conclude(plan: "Plan", store: Path) -> int:
    """Print a finished sweep's results, and return its exit status."""
    from sweep.output import table
    from sweep.store import open_store

    results = plan.select(open_store(store))
    print(table.show(store, results))
    print(f"For plots, run: {program()} report {shlex.quote(str(store))}")
    counts = table.status_counts(results)
    return 1 if counts["failed"] or counts["pending"] or not counts["solved"] + counts["partial"] else 0


def list_experiments(args: Namespace) -> int:
    """Print each experiment with its description, and the clusters."""
    from sweep.config.document import parse, read_text

    folders = config_folders(args.config_dir)
    files = dict(sorted(experiments(folders).items()))
    print("Experiments (+experiment=NAME):")
    for name, file in files.items():
        try:
            with about(file.name):
                data = parse(read_text(file))
            description = data.get("description") if isinstance(data, dict) else None
        except SweepError as error:
            description = str(error).partition("\n")[0]
        print(f"  {name:{max(map(len, files))}}  {' '.join(str(description or '').split())}".rstrip())
    print(f"\nClusters (cluster=NAME): {', '.join(configs_in(folder / 'cluster' for folder in folders))}")
    return 0


def show(args: Namespace) -> int:
    """Print a store's results."""
    from sweep.output import table

    print(table.show(_path(args.store)))
    return 0


def export(args: Namespace) -> int:
    """Write a store's results to a file."""
    from sweep.output.export import export

    print(f"Wrote {export(_path(args.store), _path(args.file), long=args.long)}")
    return 0


def report(args: Namespace) -> int:
    """Write a store's report."""
    from sweep.output.report import report

    print(f"Wrote {report(_path(args.store), _path(args.file) if args.file else None)}")
    return 0


def sbatch(args: Namespace) -> int:
    """Print slurm/sweep.sbatch, set to use the Python that is running now."""
    script = (packaged("slurm") / "sweep.sbatch").read_text(encoding="utf-8")
    print(script.replace("\npython=\n", f"\npython={shlex.quote(sys.executable)}\n"), end="")
    return 0


def _path(word: str) -> Path:
    return Path(os.path.expanduser(word))
