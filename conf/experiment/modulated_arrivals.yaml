# @package _global_
# Addie's example, which is the point with load 9/13 and run 20. A customer's type is the state, so the
# joint law of state and wait is share_by_type times the law by type.
description: Arrivals whose rate wanders among three states, by Wiener-Hopf factorisation
grid:
  load: [0.3, 0.5, 0.6923076923076923, 0.8, 0.9]
  run: [2, 5, 20, 100, 1000]  # the mean number of customers in a visit to the slowest or the fastest state
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.catalog.modulated_arrivals
    rates: [0.5, 0.75, 1]
    run: ${axis:run}
  service: {_target_: solvers.Exponential, mean: 1}
  load: ${axis:load}
method: wiener_hopf
measures:
  by_type: true
  waiting:
    ccdf: [0, 5, 10, 20, 50]
    moment: [2]
    decay_rate: true
    tail_weight: true
