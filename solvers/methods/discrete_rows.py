"""Rows for the table of methods."""

from solvers.forms.slotted import SlottedBlocks, SlottedKernel, TwoServers
from solvers.methods.method import Method
from solvers.methods.slotted_qbd import slotted_qbd
from solvers.methods.slotted_sengupta import few_slots, slotted_sengupta
from solvers.methods.slotted_two_servers import slotted_two_servers

ROWS: tuple[Method, ...] = (
    Method("qbd", TwoServers, slotted_two_servers),
    Method("sengupta", SlottedKernel, slotted_sengupta, poor_for=few_slots),
    Method("qbd", SlottedBlocks, slotted_qbd),
)
