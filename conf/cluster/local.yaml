# Worker processes on this machine, listening on loopback alone.
kind: local
workers: null  # null: one for each core
memory: null   # the most that one worker's point may take, such as 4GB; null: an equal share of the machine
