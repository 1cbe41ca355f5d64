"""The parts of a self-contained HTML page. A user's text enters only through `tag`, which escapes it."""

import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from html import escape
from importlib.resources import files
from io import BytesIO

import matplotlib.style
from matplotlib.figure import Figure

from sweep.output.spelling import printable

# The page runs no script and fetches nothing; the browser is told to hold it to that.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Text stays text, which the browser can set in any script; the salt makes a page repeatable.
_STYLE = ["default", {"svg.fonttype": "none", "svg.hashsalt": "queuesweep"}]


def opening(title: object) -> Iterator[str]:
    """Yield a page's lines as far as its first heading."""
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield f'<meta name="viewport" content="width=device-width, initial-scale=1">\n{tag("title", title)}'
    yield f"<style>\n{files('sweep.output').joinpath('report.css').read_text('utf-8')}</style>\n</head>"
    yield f"<body>\n{tag('h1', title)}"


def tag(name: str, text: object, attributes: str = "") -> str:
    """Escape text, and put it in an element if one is named."""
    safe = escape(printable(text))
    return f"<{name}{attributes}>{safe}</{name}>" if name else safe


def figure(plot: Callable[[], Figure]) -> str:
    """Draw a plot, and return it as an image within the page."""
    image = BytesIO()
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        drawn = plot()
        drawn.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    title = tag("", drawn.get_suptitle().replace(r"\$", "$"))
    source = f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
    return f'<figure><img alt="{title}" src="{source}"></figure>'
