"""The examples of the README and the manual run, and their links lead somewhere.

A page runs from top to bottom, in a folder that holds only the files of docs/data:

- a `python` block is executed, as a doctest if it has `>>>`, and keeps its names for the blocks below;
- in an `sh` block, each line that starts with `python -m sweep` goes to a shell and must exit with 0;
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
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_page(text, name):
    names = {"__name__": "__main__"}
    for language, code, line in blocks(text):
        if language == "python" and ">>>" in code:
            run_doctest(doctest.DocTestParser().get_doctest(code, {}, name, name, line), names)
        elif language == "python":
            exec(compile("\n" * line + code, name, "exec"), names)
        elif language == "sh":
            for command in re.findall(r"^python( -m sweep\b.*)", code.replace("\\\n", ""), re.MULTILINE):
                run_command(command)
        elif language == "yaml" and (file := re.match(r"# (\S+\.yaml)\n", code)):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(code, encoding="utf-8")


def run_doctest(test, names):
    test.globs, report = names, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    result = runner.run(test, out=report.append, clear_globs=False)
    assert not result.failed, "".join(report)


def run_command(arguments):
    command = shlex.quote(sys.executable) + arguments
    result = subprocess.run(command, shell=True, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert result.returncode == 0, f"python{arguments}\n{result.stdout}{result.stderr}"


def has_examples(page):
    return any(block.language in ("python", "sh") for block in blocks(page.read_text(encoding="utf-8")))


@pytest.fixture
def _folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs/data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_folder")
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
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
    ],
)
def test_a_wrong_example_is_caught(text, message):
    with pytest.raises(AssertionError, match=message):
        run_page(text, "page.md")


def test_a_missing_file_or_heading_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `fit` command\n[a](#the-fit-command) [b](page.md#fit) ![c](c.png) `x[0](1)`\n")
    assert broken_links(page.read_text(), page) == ["page.md#fit", "c.png"]
