"""The one-term tail, from the dominant root of a transform."""
