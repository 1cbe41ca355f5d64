# @package _global_
# Type 0 is voice: 8 sources of 160-byte packets. Type 1 is data: Poisson packets of 1,500 bytes on average.
# The link's speed follows from the load, so the traffic is the same in every row.
description: What priority on a shared link buys the voice and costs the data, over the load
time_unit: s
grid:
  load: [0.3, 0.5, 0.7, 0.8, 0.9, 0.95]
  priority: [null, nonpreemptive, preemptive]
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.superpose
    streams:
      - {_target_: solvers.on_off_sources, count: 8, mean_on: 0.353, mean_off: 0.650, burst: 22}
      - {_target_: solvers.Poisson, rate: 50}
  service:  # in bits
    - {_target_: solvers.Deterministic, value: 1280}
    - {_target_: solvers.Exponential, mean: 12000}
  speed:
    _target_: operator.truediv
    _args_: [824606.1814556331, "${axis:load}"]  # the bits a second of both: 8 x 22 / 1.003 x 1,280 + 50 x 12,000
  priority: ${axis:priority}
measures:
  by_type: true
  waiting: true
  sojourn:
    iccdf: [1e-3]
