"""From a trace to a fitted model, its comparison with the trace, and an experiment file."""
