"""From a store to a reader: the table, exports, plots and the report."""
