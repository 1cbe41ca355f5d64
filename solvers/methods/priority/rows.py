"""This family's rows in the registry."""

from solvers.core.method import Builder, Method

BUILDERS: tuple[Builder, ...] = ()

METHODS: tuple[Method, ...] = ()
