"""On-off sources of fluid that share a link (Anick, Mitra and Sondhi, Bell System Technical Journal 61, 1982)."""

import numpy as np

from solvers.core import checks
from solvers.linalg.dense import check_order
from solvers.models.fluid import FluidQueue


def on_off_fluid(
    count: int, mean_on: float, mean_off: float, peak: float, capacity: float, buffer: float | None = None
) -> FluidQueue:
    """Independent sources that send fluid while they are on. In state i, i of them are on.

    It is the limit of `on_off_sources` on a link, as the packets get smaller and the bit rates stay.

    Parameters
    ----------
    count
        The number of sources.
    mean_on, mean_off
        The means of a source's exponential times on and off.
    peak
        The rate at which one source sends while it is on.
    capacity, buffer
        The rate of the link, and the most fluid that can wait for it.

    Examples
    --------
    >>> import solvers as sv
    >>> link = on_off_fluid(count=50, mean_on=0.353, mean_off=0.650, peak=32, capacity=768)
    >>> round(link.utilization, 4), round(sv.solve(link).waiting.iccdf(1e-6), 4)
    (0.7332, 0.1698)
    """
    count = checks.whole(count, "count")
    check_order(count + 1, f"{count:,} sources")
    active = np.arange(count + 1.0)
    up, down = (
        active[::-1] / checks.positive(mean_off, "mean_off"),
        active / checks.positive(mean_on, "mean_on"),
    )
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    return FluidQueue(generator, active * checks.positive(peak, "peak"), capacity, buffer)
