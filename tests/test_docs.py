"""The examples of the README and the manual run, and their links lead somewhere.

A page runs from top to bottom, in a folder that holds only the files of docs/data, both there and under that path:

- a `python` block is executed, as a doctest if it has `>>>`, and keeps its names for the blocks below;
- in an `sh` block, each line that starts with `python -m sweep` goes to a shell and must exit with 0;
- a `text` block right below an `sh` block must be part of what that printed, where `...` stands for anything;
- a `yaml` block whose first line is `# name.yaml` is saved under that name.
"""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.markdown import blocks, broken_links

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    [*(ROOT / f"{name}.md" for name in ("README", "CHANGELOG", "CONTRIBUTING")), *ROOT.glob("docs/**/*.md")]
)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_page(text, name):
    names, printed, output_line = {"__name__": "__main__"}, "", None
    for language, code, line in blocks(text):
        if language == "python" and ">>>" in code:
            run_doctest(doctest.DocTestParser().get_doctest(code, {}, name, name, line), names)
        elif language == "python":
            exec(compile("\n" * line + code, name, "exec"), names)
        elif language == "sh":
            commands = re.findall(r"^python( -m sweep\b.*)", code.replace("\\\n", ""), re.MULTILINE)
            printed = "".join(map(run_command, commands))
            output_line = line + code.count("\n") + 3  # past the closing fence and an empty line
        elif language == "text" and line == output_line:
            shown = doctest.OutputChecker().check_output(f"...{code.strip()}...", printed, FLAGS)
            assert shown, f"{name}, line {line}: the command printed\n{printed}"
        elif language == "yaml" and (file := re.match(r"# (\S+\.yaml)\n", code)):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(code, encoding="utf-8")


def run_doctest(test, names):
    test.globs, report = names, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
    result = runner.run(test, out=report.append, clear_globs=False)
    assert not result.failed, "".join(report)


def run_command(arguments):
    command = shlex.quote(sys.executable) + arguments
    result = subprocess.run(command, shell=True, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert result.returncode == 0, f"python{arguments}\n{result.stdout}{result.stderr}"
    return result.stdout


def pages_with_examples():
    """Those that start the command, or fit a trace, take some seconds, and are marked slow."""
    for page in PAGES:
        examples = [
            block for block in blocks(page.read_text(encoding="utf-8")) if block.language in ("python", "sh")
        ]
        slow = any(re.search(r"-m sweep\b|\bfit_\w+\(", block.code) for block in examples)
        if examples:
            yield pytest.param(page, id=page.name, marks=[pytest.mark.slow] * slow)


@pytest.fixture
def _folder(tmp_path, monkeypatch):
    for folder in (tmp_path, tmp_path / "docs/data"):
        shutil.copytree(ROOT / "docs/data", folder, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_folder")
@pytest.mark.parametrize("page", list(pages_with_examples()))
def test_the_examples_run(page):
    run_page(page.read_text(encoding="utf-8"), str(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_resolve(page):
    assert broken_links(page.read_text(encoding="utf-8"), page) == []


@pytest.mark.usefixtures("_folder")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```python\nx = 1\n```\n\n```python\n>>> x + 1\n3\n```", r"line 6(.|\n)*Got:\s+2"),
        ("- A list\n\n  ```python\n  assert 1 > 2, 'untrue'\n  ```", "untrue"),
        ("```sh\npython -m sweep show \\\n  absent.zarr\n```", "error: .*absent.zarr"),
        (
            "```sh\npython -m sweep --help\n```\n\n```text\nusage ... untrue\n```",
            "line 5: the command printed",
        ),
    ],
)
def test_a_wrong_example_is_caught(text, message):
    with pytest.raises(AssertionError, match=message):
        run_page(text, "page.md")


def test_a_missing_file_or_heading_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `fit` command\n[a](#the-fit-command) [b](page.md#fit) ![c](c.png) `x[0](1)`\n")
    assert broken_links(page.read_text(), page) == ["page.md#fit", "c.png"]
