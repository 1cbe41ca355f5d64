"""A program that was written against a release keeps working."""

import json
from pathlib import Path

import pytest
from support import public_interface

import solvers as sv

RELEASES = sorted(Path(__file__).parent.glob("*/interface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda file: file.parent.name)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def breaks(old, new):
    """The ways in which a call that bound to the parameters `old` fails, or means something else, with `new`."""
    now = {name: (kind, default) for name, kind, default in new}
    found = []
    for position, (name, kind, default) in enumerate(old):
        if name not in now:
            found.append(f"{name} is gone")
            continue
        if kind in POSITIONAL and (new[position][0] != name or now[name][0] not in POSITIONAL):
            found.append(f"{name} has moved")
        if default is not None and now[name][1] != default:
            found.append(f"{name} has another default")
    known = {name for name, _, _ in old}
    required = (name for name, kind, default in new if default is None and not kind.startswith("VAR"))
    return found + [f"{name} is required" for name in required if name not in known]


def test_every_released_call_still_binds(released):
    today = public_interface.calls()
    assert released["calls"].keys() <= today.keys()
    broken = {name: breaks(old, today[name]) for name, old in released["calls"].items() if old is not None}
    assert {name: reasons for name, reasons in broken.items() if reasons} == {}


@pytest.mark.parametrize(
    ("new", "reason"),
    [
        ([["a", "POSITIONAL_OR_KEYWORD", None]], "b is gone"),
        ([["a", "POSITIONAL_OR_KEYWORD", None], ["b", "KEYWORD_ONLY", "1"]], "b has moved"),
        (
            [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "2"]],
            "b has another default",
        ),
    ],
)
def test_a_broken_call_is_caught(new, reason):
    assert breaks([["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]], new) == [
        reason
    ]


def test_every_released_method_keeps_its_options(released):
    for method, options in released["options"].items():
        assert set(options) <= set(sv.method_options()[method])


def test_every_released_command_keeps_its_flags(released):
    for command, flags in released["flags"].items():
        assert set(flags) <= set(public_interface.flags(command))


def test_every_released_config_key_and_experiment_remains(released):
    today = public_interface.config_keys()
    for file, keys in released["config"].items():
        assert set(keys) <= set(today[file])
    assert set(released["experiments"]) <= set(public_interface.experiments())
