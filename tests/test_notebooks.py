"""The notebooks run, and are saved with their figures, small, and with no trace of a machine's folders."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from support.markdown import broken_links

FOLDER = Path(__file__).parents[1] / "notebooks"
LOCAL_PATH = re.compile(r"(?<![\w.:/<}])(~|/[A-Za-z][\w.-]*)/[\w.-]+|\b[A-Z]:\\\w|site-packages")

each_notebook = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def check_saved(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    data = [output.get("data", {}) for cell in code for output in cell.outputs]
    figures = [shown.pop("image/png") for shown in data if "image/png" in shown]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert figures
    assert path.stat().st_size < 200_000
    assert [found[0] for text in strings(notebook) for found in LOCAL_PATH.finditer(text)] == []


def strings(node):
    if isinstance(node, str):
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from strings(child)


@each_notebook
def test_it_is_saved_small_with_figures_and_no_local_path(path):
    check_saved(path)


@each_notebook
def test_its_links_resolve(path):
    cells = nbformat.read(path, as_version=4).cells
    assert broken_links("\n".join(cell.source for cell in cells if cell.cell_type == "markdown"), path) == []


@each_notebook
@pytest.mark.skipif(not os.environ.get("CI"), reason="the notebooks take over a minute; set CI=1 to run them")
def test_it_runs(path, tmp_path):
    copy = Path(shutil.copy(path, tmp_path))
    result = subprocess.run([sys.executable, FOLDER / "execute.py", copy], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    check_saved(copy)


@pytest.mark.parametrize("text", ["Store: /srv/run/x.zarr", "'~/x.zarr'", r"C:\Users\x"])
def test_a_local_path_is_recognised(text):
    assert LOCAL_PATH.search(text)
