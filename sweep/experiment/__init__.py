"""From a user's files to a checked plan: config, grid, model tree, measures, matrices and traces."""
