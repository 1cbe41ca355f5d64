"""The queues that a user states, each checked once, where it is built."""
