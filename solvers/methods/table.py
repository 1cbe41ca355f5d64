"""Every method, in the order in which `auto` tries them."""

from solvers.methods import approximate_rows, discrete_rows
from solvers.methods.method import Method

METHODS: tuple[Method, ...] = (*discrete_rows.ROWS, *approximate_rows.ROWS)
