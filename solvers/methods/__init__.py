"""One algorithm a file: a form goes in, and laws come out."""
