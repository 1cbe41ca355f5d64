"""The few canonical forms that models reduce to."""
