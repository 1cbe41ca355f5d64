"""The reverse questions: how much traffic a target admits, and how much capacity it needs."""

from solvers.sizing.questions import largest_admissible, smallest_sufficient

__all__ = ["largest_admissible", "smallest_sufficient"]
