"""Queues in discrete time, with one server or two."""
