"""One video telephone on a link (Addie and Zukerman, §5.2, with the source model of Maglaris and others)."""

from solvers.core import checks
from solvers.models.autoregressive import AutoregressiveQueue

# The cells of a frame at one bit a pixel: 250,000 pixels, in cells of 44 bytes.
_CELLS = 250_000 / (44 * 8)
_CORRELATION = 0.8781


def video_link(load: float, sources: int = 1) -> AutoregressiveQueue:
    """Independent video sources on a link of this utilisation. Work is in cells, and time in frames.

    A source sends 0.52 bits a pixel on average. Each frame keeps 0.8781 of the last one's deviation, and adds
    Gaussian noise of 0.1108 bits a pixel.

    Parameters
    ----------
    load
        The sources' mean work in a frame, as a share of the link's capacity.
    sources
        How many there are.

    Examples
    --------
    >>> import solvers as sv
    >>> round(sv.solve(video_link(load=0.8), "dominant_root").waiting.iccdf(0.01))
    10393
    """
    load, sources = checks.positive(load, "load"), checks.whole(sources, "sources")
    mean, variance = 0.52 * _CELLS, (0.1108 * _CELLS) ** 2 / (1 - _CORRELATION**2)
    return AutoregressiveQueue(sources * mean, sources * variance, _CORRELATION, sources * mean / load)
