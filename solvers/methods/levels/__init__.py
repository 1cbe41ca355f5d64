"""Servers, buffers and patience, as a quasi-birth-death process whose level is the number in the system."""
