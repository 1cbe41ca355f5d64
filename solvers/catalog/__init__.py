"""Ready-made models of the papers' applications."""

from solvers.catalog.fluid import on_off_fluid
from solvers.catalog.priority import priority_service
from solvers.catalog.regimes import modulated_arrivals, two_regimes
from solvers.catalog.slotted import alternating_types, service_by_interval
from solvers.catalog.switch import hybrid_switch
from solvers.catalog.video import video_link

__all__ = [
    "alternating_types",
    "hybrid_switch",
    "modulated_arrivals",
    "on_off_fluid",
    "priority_service",
    "service_by_interval",
    "two_regimes",
    "video_link",
]
