"""From a config to a checked plan: the grid, the model tree and the measures."""
