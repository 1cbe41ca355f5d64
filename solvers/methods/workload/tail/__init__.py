"""The tail and the density of the workload, alone or plus an independent time."""
