"""Arrival and service processes, traffic sources, and fitting to traces."""
