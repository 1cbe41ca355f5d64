"""Ready-made models of the papers' applications."""

from solvers.catalog.priority import priority_service
from solvers.catalog.switch import hybrid_switch
from solvers.catalog.video import video_link

__all__ = ["hybrid_switch", "priority_service", "video_link"]
