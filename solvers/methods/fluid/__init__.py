"""Markov-modulated fluid queues."""
