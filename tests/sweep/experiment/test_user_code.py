import pickle
import shutil
import subprocess
import sys

import pytest
from support.experiment_files import plan_of, refusal, write

MODEL = "model: {_target_: mine.build}"


def test_a_users_modules_travel_to_a_process_that_cannot_see_them(tmp_path):
    folder = tmp_path / "work"
    write(
        folder / "queue.py",
        "import parts.laws\nfrom bare.deep import c\ndef build(x): return x + parts.laws.b + c",
    )
    write(folder / "parts/__init__.py", "from .base import a")
    write(
        folder / "parts/base.py",
        "import dataclasses\n@dataclasses.dataclass\nclass A:\n  x: 'int'\na = A(10).x",
    )
    write(folder / "parts/laws.py", "from . import a\nb = 10 * a")
    write(folder / "bare/deep.py", "c = 1000")
    plan = plan_of(folder, "model: {_target_: queue.build, x: 1}")
    shutil.rmtree(folder)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).model(())); from queue import Empty"
    result = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(plan), capture_output=True, check=True
    )
    assert result.stdout.strip() == b"1101"


def test_two_versions_of_one_module_never_mix(tmp_path):
    write(tmp_path / "mine.py", "def build():\n  import constants\n  return constants.value")
    plans = []
    for value in (1, 2):
        write(tmp_path / "constants.py", f"value = {value}")
        plans.append(plan_of(tmp_path, MODEL))
    assert [plan.model(()) for plan in plans] == [1, 2]
    assert plans[0].identity["code"]["constants"] != plans[1].identity["code"]["constants"]


def test_a_file_that_the_model_does_not_import_is_left_out(tmp_path):
    write(tmp_path / "mine.py", "def build(name): return name")
    write(tmp_path / "plots.py", "not Python at all")
    assert list(plan_of(tmp_path, "model: {_target_: mine.build, name: plots.png}").identity["code"]) == [
        "mine"
    ]


def test_a_module_on_pythons_path_is_part_of_the_identity(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path / "library/on_the_path.py", "def build(): return 1").parent)
    assert list(plan_of(tmp_path, "model: {_target_: on_the_path.build}").identity["code"]) == ["on_the_path"]


def test_an_axis_chooses_among_a_users_functions(tmp_path):
    (tmp_path / "modèles.py").write_bytes("def a(): return 'à'\r\ndef b(): return 'é'".encode("cp1252"))
    plan = plan_of(tmp_path, "grid: {f: [modèles.a, modèles.b]}\nmodel: {_target_: ${axis:f}}")
    assert [plan.model((0,)), plan.model((1,))] == ["à", "é"]


@pytest.mark.parametrize("target", ["links.video", "links.video.video"])
def test_a_function_may_be_named_after_its_module(tmp_path, target):
    write(tmp_path / "links/__init__.py", "from .video import video")
    write(tmp_path / "links/video.py", "def video(): return 7")
    assert plan_of(tmp_path, f"model: {{_target_: {target}}}").model(()) == 7


def test_a_signature_says_whether_no_is_a_word(tmp_path):
    write(tmp_path / "mine.py", "def build(country: str, fast=True): return country, fast")
    assert plan_of(tmp_path, MODEL, "model.country=no", "model.fast=no").model(()) == ("no", False)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("def built(): pass", "Did you mean 'mine.built'?"),
        ("def build(:", "mine.py: is not valid Python"),
        ("x = 1\nimport no_such_package", "at line 2 of"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def build(rate): pass", "missing a required argument: 'rate'"),
    ],
)
def test_a_fault_in_a_users_file_is_found_before_the_sweep(tmp_path, source, said):
    write(tmp_path / "mine.py", source)
    assert said in refusal(tmp_path, MODEL)
