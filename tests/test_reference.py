"""Every public name is in the reference, with each of its parameters described and an example."""

import inspect
import re
from pathlib import Path

import pytest

import solvers
import sweep
from sweep.output import plots

PAGES = "".join(page.read_text() for page in (Path(__file__).parents[1] / "docs/reference").glob("*.md"))
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (solvers, solvers.catalog, sweep, plots)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}

each_name = pytest.mark.parametrize("name", PUBLIC)


def described(docstring):
    """The names in the section Parameters that have a description below them."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", docstring, re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^(\S[^:\n]*).*\n +\S", section[1] if section else "", re.MULTILINE)
    return {name for heading in headings for name in re.findall(r"\w+", heading)}


def taken(public):
    """The parameters that a user passes. A `Solution` is made by `solve`, and an error by the library."""
    if inspect.isclass(public) and issubclass(public, Exception | solvers.Solution):
        return set()
    return set(inspect.signature(public).parameters)


@each_name
def test_it_is_in_the_reference(name):
    assert re.search(rf"^\|[^|]*`{re.escape(name)}`", PAGES, re.MULTILINE), "add it to docs/reference"


@each_name
def test_its_docstring_describes_its_parameters_and_no_others(name):
    assert described(inspect.cleandoc(PUBLIC[name].__doc__)) == taken(PUBLIC[name])


@each_name
def test_its_docstring_has_an_example(name):
    assert re.search(r"^ *Examples\n *-+\n(.*\n)*? *>>> ", PUBLIC[name].__doc__, re.MULTILINE)


def test_only_a_parameter_with_a_description_counts():
    docstring = (
        "Parameters\n----------\na, b : int\n    Two.\nc\n**d\n    More.\n\nReturns\n-------\ne\n    Not one."
    )
    assert described(docstring) == {"a", "b", "d"}
