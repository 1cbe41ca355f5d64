"""The M/M/1 queue in a Markov environment."""
