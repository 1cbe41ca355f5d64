"""Markovian arrivals and any service at one server, through the workload."""
