# @package _global_
# Akar and Sohraby (2009), Example 4 and Table 6. The mean wait nears that of the true priority queue,
# offered_load / ((1 - high_load)(1 - offered_load)), as the room grows and the offered load nears 1.
description: The low class of a non-preemptive priority queue, with limited room for the high class
grid:
  room: [10, 100]
  high_load: [0.2, 0.8]
  offered_load: [0.9, 0.999, 0.99999]  # of both classes together
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.Poisson
    rate:
      _target_: operator.sub
      _args_: ["${axis:offered_load}", "${axis:high_load}"]
  service:
    _target_: solvers.catalog.priority_service
    high_rate: ${axis:high_load}
    room: ${axis:room}
