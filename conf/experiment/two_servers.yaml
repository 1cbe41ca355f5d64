# @package _global_
# The queue of Van Houdt and Blondia (2004), §5, with inputs of our own. Both systems are full at a rate of 0.4.
description: Two servers beside one of twice the speed, in discrete time
time_unit: slot
grid:
  rate: [0.04, 0.08, 0.12, 0.16, 0.2, 0.24, 0.28, 0.32, 0.36, 0.38]
  system:
    two_slow: {servers: 2, short: 4, long: 8}
    one_fast: {servers: 1, short: 2, long: 4}
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.with_types
    arrivals:
      _target_: solvers.slotted_sources
      transitions: [[1]]
      probabilities: [["${axis:rate}"]]
    shares: [0.75, 0.25]
    persistence: 0.8
  service:
    - _target_: solvers.Deterministic
      value: ${axis:system.short}
    - _target_: solvers.Geometric
      mean: ${axis:system.long}
  servers: ${axis:system.servers}
measures:
  by_type: true
  waiting:
    cdf: [0]
    iccdf: [1e-6]
  sojourn:
    iccdf: [1e-6]
