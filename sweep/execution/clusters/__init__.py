"""The kinds of cluster, one a file."""
