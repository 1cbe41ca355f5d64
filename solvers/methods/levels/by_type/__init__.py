"""The counts of the customers of some types, which the level alone does not tell."""
