"""Matrix equations and other numerics, with no queueing words."""
