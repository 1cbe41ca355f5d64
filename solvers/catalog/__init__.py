"""Ready-made models of the papers' applications."""
