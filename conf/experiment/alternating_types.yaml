# @package _global_
# Van Houdt (2012), §3.2. The queue length's minimal order is 3 at s = 0, 2 at s = r, and otherwise 4.
description: Two types that arrive in turn, with geometric services, in discrete time
time_unit: slot
grid:
  s: [0, 0.1, 0.2, 0.25, 0.3, 0.35]  # the probability that a service of type 0 goes on; the load is 1 at 0.4
model:
  _target_: solvers.catalog.alternating_types
  s: ${axis:s}
  r: 0.25  # the same for type 1
measures:
  by_type: true
  queue_length:
    pmf: [0, 1, 2, 3, 4]
    decay_rate: true
