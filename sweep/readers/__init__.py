"""Traces and matrices from files, as people and their programs save them."""
