"""What a program may rely on: the public calls, the methods' options, the flags and the config keys.

`python tests/support/public_interface.py > tests/release/COMMIT/interface.json` records a release.
"""

import importlib
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

import solvers as sv

ROOT = Path(__file__).parents[2]
MODULES = ("solvers", "solvers.catalog", "sweep", "sweep.output.plots")
WITH_PUBLIC_MEMBERS = ("Law", "Solution")


def parameters(function):
    """[name, kind, default] of each parameter; None for what is not called, or is only handed out."""
    if not (inspect.isfunction(function) or inspect.isfunction(getattr(function, "__init__", None))):
        return None
    if function is sv.Solution:
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def calls():
    found = {}
    for module in map(importlib.import_module, MODULES):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for owner in WITH_PUBLIC_MEMBERS:
        members = inspect.getmembers(getattr(sv, owner))
        found |= {f"solvers.{owner}.{name}": member for name, member in members if not name.startswith("_")}
    return {name: parameters(item) for name, item in found.items()}


def help_text(command):
    words = [sys.executable, "-m", "sweep", *command.split(), "--help"]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def flags(command):
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", help_text(command).partition("options:")[2])))


def config_keys():
    files = [ROOT / "conf/config.yaml", *sorted(ROOT.glob("conf/cluster/*.yaml"))]
    return {file.stem: list(yaml.safe_load(file.read_text(encoding="utf-8"))) for file in files}


def experiments():
    return sorted(file.stem for file in ROOT.glob("conf/experiment/*.yaml"))


if __name__ == "__main__":
    commands = ["", *re.findall(r"^  ([a-z]+)  ", help_text("").partition("commands")[2], re.MULTILINE)]
    interface = {
        "calls": calls(),
        "options": sv.method_options(),
        "flags": {command: flags(command) for command in commands},
        "config": config_keys(),
        "experiments": experiments(),
    }
    print(re.sub(r"\n {3,}|\n  (?=\])", "", json.dumps(interface, indent=1)))
