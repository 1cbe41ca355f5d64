"""Hard seeded models, with every answer checked: python -m benchmarks.accuracy. See docs/accuracy.md."""
