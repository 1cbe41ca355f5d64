"""Which way leads to a law by type. Each raises `UnsupportedError`, with its size, where it is too large."""

import numpy as np

from solvers.core.law import Law
from solvers.errors import UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.levels.by_type import exponential_servers, unlimited
from solvers.methods.levels.by_type.cohort import behind_first
from solvers.methods.levels.by_type.thinning import independent_share, thinned
from solvers.methods.levels.by_type.typed_station import TypedStation, in_small_buffer
from solvers.methods.levels.count_law import of_masses
from solvers.methods.levels.occupancy import Occupancy
from solvers.methods.levels.positions import Positions
from solvers.methods.levels.virtual_wait import VirtualWait


def queue_length(found: Occupancy, typed: TypedStation) -> Law:
    if share := independent_share(*typed.arrivals.marks[::-1]):
        return thinned(found, 0, *share)
    if found.geometric:
        return unlimited.in_system(found, VirtualWait(found), typed)
    if typed.servers == 1:
        return of_masses(_from_first(found, typed, 0))
    if len(found.form.service.phases.v) == 1 and not typed.impatience:
        return of_masses(exponential_servers.in_system(found, typed))
    return of_masses(in_small_buffer(found, typed))


def number_waiting(found: Occupancy, typed: TypedStation) -> Law:
    if share := independent_share(*typed.arrivals.marks[::-1]):
        return thinned(found, typed.servers, *share)
    if found.geometric:
        return unlimited.in_queue(found, VirtualWait(found), typed)
    return of_masses(_from_first(found, typed, typed.servers))


def backlog(found: Occupancy, typed: TypedStation) -> Law:
    """The rest of the service, if its customer is counted, and a whole service for each counted one who waits."""
    if typed.buffer is None or typed.impatience:
        raise UnsupportedError("The backlog's law by type needs a buffer, and no patience.")
    other, counted = behind_first(found, typed.arrivals, 0).transpose(1, 0, 2)
    counted[:-1] += np.outer(other[1:].sum(axis=1), found.form.service.phases.v)
    return Positions(found.form, _up_to(found, 0) + other[0].sum(), counted, virtual=True).waiting()


def _from_first(found: Occupancy, typed: TypedStation, ahead: int) -> Array:
    other, counted = behind_first(found, typed.arrivals, ahead).sum(axis=2).T
    return np.append(other, 0) + np.append(_up_to(found, ahead), counted)


def _up_to(found: Occupancy, level: int) -> float:
    return float(np.exp(found.log_masses(found.form.arrivals.clock)[: level + 1]).sum())
