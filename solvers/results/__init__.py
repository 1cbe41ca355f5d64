"""From a solved matrix equation to the laws of waits and queue lengths."""
