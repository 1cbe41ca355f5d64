"""How large a model may be. Each test is made before the memory is taken."""

from solvers.errors import UnsupportedError
from solvers.methods.levels.form import Station

# About twenty matrices of a level's order are alive at once: 1.4 GB at this order.
MAX_ORDER = 3000
# The stationary vector is kept whole, in a few copies.
MAX_STATES = 2e7
MAX_LEVELS = 2e6
# The sum of the cubes of the levels' orders. This much takes some minutes.
MAX_WORK = 2e12


def check_size(form: Station) -> None:
    """Refuse a model whose levels are too large, or which is sure to need too many of them."""
    if form.order > MAX_ORDER:
        n, p = len(form.arrivals.D0), len(form.service.phases.v)
        order = (
            f"{form.order:,}" if form.order < 10**15 else f"about 1e{form.order.bit_length() * 0.30103:.0f}"
        )
        raise UnsupportedError(
            f"{n:,} arrival phases and {form.servers:,} servers with {p:,} service phases need matrices of order "
            f"{order}, and the limit is {MAX_ORDER:,}. Use fewer states or phases."
        )
    queued = 0.0
    if form.load >= 1:
        # The queue grows until the buffer is full, or abandonment takes the excess.
        excess = (form.load - 1) * form.servers / form.service.mean
        queued = excess / form.impatience if form.impatience else form.capacity
    check_levels(form, int(min(form.servers + queued, form.capacity)))


def check_levels(form: Station, top: int) -> None:
    """Refuse to solve the levels up to `top`."""
    order, p = form.order, len(form.service.phases.v)
    # Below the number of servers the order grows as the power p - 1 of the level.
    work = (form.servers / (3 * p - 2) + top - form.servers) * float(order) ** 3
    if top > MAX_LEVELS or top * order > MAX_STATES or work > MAX_WORK:
        raise UnsupportedError(
            f"It would need at least {top:,} levels of {order:,} phases: {top * order:,} states and {work:.1e} "
            f"operations. The limits are {MAX_LEVELS:,.0f} levels, {MAX_STATES:,.0f} states and {MAX_WORK:.0e} "
            "operations. Use fewer phases, a smaller buffer or a shorter patience."
        )
