"""Packets that share a link's slots with telephone circuits (Addie and Zukerman, §5.3)."""

import numpy as np

from solvers.core import checks
from solvers.errors import InvalidModelError, UnsupportedError
from solvers.models.environment import EnvironmentQueue

_MOST_CIRCUITS = 10**7


def hybrid_switch(
    packet_rate: float,
    slots: int = 10,
    circuits_per_slot: int = 4,
    max_circuits: int | None = None,
    call_rate: float = 0.125,
    mean_call: float = 180.0,
    packet_bits: float = 8000.0,
    circuit_speed: float = 64_000.0,
) -> EnvironmentQueue:
    """The packet queue of a hybrid switch that repacks its circuits into as few slots as it can.

    Calls that find `max_circuits` in progress are lost. With i calls, the packets have the other slots, and so are
    served at the rate

        circuit_speed · circuits_per_slot · (slots - ceil(i / circuits_per_slot)) / packet_bits.

    The paper does not give its parameters. The defaults, in seconds and bits, are this library's own.

    Parameters
    ----------
    packet_rate, packet_bits
        The rate of the packets, and their mean size.
    slots, circuits_per_slot, circuit_speed
        The link: its slots, the circuits that one slot holds, and the bits that a circuit carries in a unit of time.
    max_circuits
        The most calls in progress. By default every slot may be full.
    call_rate, mean_call
        The rate of the calls, and their mean length.

    Examples
    --------
    >>> switch = hybrid_switch(packet_rate=60)
    >>> switch.service_rates[[0, 1, 4, 5, 40]]
    array([320., 288., 288., 256.,   0.])
    """
    from scipy import sparse

    slots, per_slot = checks.whole(slots, "slots"), checks.whole(circuits_per_slot, "circuits_per_slot")
    most = slots * per_slot if max_circuits is None else checks.whole(max_circuits, "max_circuits")
    if most > slots * per_slot:
        raise InvalidModelError(f"max_circuits is {most}, but {slots} slots hold only {slots * per_slot}.")
    if most > _MOST_CIRCUITS:
        raise UnsupportedError(f"The switch has {most:,} circuits, and the limit is {_MOST_CIRCUITS:,}.")
    calls = np.arange(most + 1)
    up = checks.positive(call_rate, "call_rate") * (calls < most)
    down = calls / checks.positive(mean_call, "mean_call")
    generator = sparse.diags_array([down[1:], -up - down, up[:-1]], offsets=[-1, 0, 1])
    slot_rate = (
        checks.positive(circuit_speed, "circuit_speed")
        * per_slot
        / checks.positive(packet_bits, "packet_bits")
    )
    free = slots - np.ceil(calls / per_slot)
    return EnvironmentQueue(generator, checks.positive(packet_rate, "packet_rate"), slot_rate * free)
