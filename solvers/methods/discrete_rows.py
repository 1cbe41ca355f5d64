"""Rows for the table of methods."""

from solvers.methods.method import Method

ROWS: tuple[Method, ...] = ()
