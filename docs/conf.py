"""Settings of Sphinx. It builds from the repository's root, so a link means the same on the site as in a clone."""

import re

from sphinx.application import Sphinx

from solvers.registry import METHODS

project = "queuesweep"
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "results"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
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
            directive = f".. autofunction:: {run.__module__}.{run.__name__}\n   :no-index:"
            sections.append(f"\n```{{eval-rst}}\n{directive}\n```\n")
    return "".join(sections)


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("```python\n>>>", "```pycon\n>>>")
    if page == root_doc:
        source[0] += sidebar(source[0])
    elif page == "docs/reference/methods":
        source[0] += methods()


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
