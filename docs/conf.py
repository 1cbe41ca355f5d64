"""Settings of Sphinx. It builds from the repository's root, so a link means the same on the site as in a clone."""

import inspect
import pkgutil
import re

from sphinx.application import Sphinx

from solvers.registry import METHODS

project = "queuesweep"
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "results"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
# Docstrings quote strings and flags, which must stay as they are typed.
smartquotes = False
# The notebooks are saved with their figures, and the tests run them.
nb_execution_mode = "off"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

# What follows the name in a class's directive: () hides a constructor that users do not call.
CLASS_OPTIONS = {
    "Law": "()\n   :members:",
    "MatrixExponential": "\n   :members: exponentials",
    "Process": "()\n   :members: mean, variance, autocorrelation, to_map",
    "Solution": "()\n   :members:\n   :inherited-members:",
    "TrafficFit": "()",
}


def directive(name: str) -> str:
    """The line that has Sphinx show the docstring of this dotted name."""
    item = pkgutil.resolve_name(name)
    kind = (
        "function" if not inspect.isclass(item) else "exception" if issubclass(item, Exception) else "class"
    )
    return f".. auto{kind}:: {name}{CLASS_OPTIONS.get(item.__name__, '')}\n"


def with_docstrings(table: re.Match[str]) -> str:
    """A table of the reference, whose dotted names link to their docstrings, which follow it."""
    name = re.compile(r"`((?:solvers|sweep)\.[\w.]+)`")
    linked, directives = name.sub(r"{py:obj}`~\1`", table[0]), map(directive, name.findall(table[0]))
    return f"{linked}\n```{{eval-rst}}\n{''.join(directives)}```\n"


def sidebar(readme: str) -> str:
    """A toctree for each row of the README's table of pages, so that the pages are listed once, in plain Markdown."""
    table = readme.partition("\n## Manual\n")[2]
    trees = []
    for caption, cell in re.findall(r"^\| (\w[^|]*) \|(.*\]\(.*)$", table, re.MULTILINE):
        pages = "\n".join(re.findall(r"\]\(([^)#]+)\)", cell))
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n")
    return "".join(trees)


def methods() -> str:
    """A section for each method in the registry, with the docstring of each function that runs under its name."""
    sections = []
    for name in sorted({method.name for method in METHODS}):
        sections.append(f"\n## `{name}`\n")
        for run in dict.fromkeys(method.run for method in METHODS if method.name == name):
            line = f".. autofunction:: {run.__module__}.{run.__name__}\n   :no-index:"
            sections.append(f"\n```{{eval-rst}}\n{line}\n```\n")
    return "".join(sections)


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("```python\n>>>", "```pycon\n>>>")
    if page == root_doc:
        source[0] += sidebar(source[0])
    elif page == "docs/reference/methods":
        source[0] += methods()
    elif page.startswith("docs/reference/"):
        source[0] = re.sub(r"(?:^\|.*\n)+", with_docstrings, source[0], flags=re.MULTILINE)


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
