"""Simulation of any model that can be sampled."""
