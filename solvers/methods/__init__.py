"""One folder for each family of methods: its form, its builder, its algorithms and its laws."""
