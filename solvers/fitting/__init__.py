"""From measured traffic to a model of it."""
