"""Markov chains that are embedded at departures, at arrivals or at fixed steps, for laws that have no phases."""
