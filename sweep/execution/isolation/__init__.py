"""Solving points in a supervised child process, so that a crash or a hang costs one point."""
