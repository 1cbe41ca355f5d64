"""One interface for the laws that go in and the laws that come out."""
