"""The formats of data files, as people save them: encodings, text tables, dates and binary arrays."""
