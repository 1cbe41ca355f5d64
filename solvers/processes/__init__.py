"""Arrival and service processes.

`Process.to_map` returns a subclass of `Process`. The two are joined here, so that neither module imports the other.
"""

from solvers.processes import markovian, process

process.Process._map_classes = markovian.MAP, markovian.DiscreteMAP
