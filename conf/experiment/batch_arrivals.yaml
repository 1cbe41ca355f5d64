# @package _global_
# Akar and Sohraby (2009), Example 1. The cases of `service` are the columns of the paper's Table 2.
description: Batches with a constant service time, exactly and by three rational stand-ins
grid:
  load: [0.4, 0.6, 0.9]
  service:
    constant: {_target_: solvers.Deterministic, value: 5}
    pade_2: {_target_: solvers.pade_deterministic, value: 5, order: 2}
    erlang_10: {_target_: solvers.Erlang, order: 10, mean: 5}
    erlang_500: {_target_: solvers.Erlang, order: 500, mean: 5}
model:
  _target_: solvers.Queue
  arrivals: {_target_: solvers.BatchPoisson, rate: 1, sizes: [0.25, 0.5, 0.25]}
  service: ${axis:service}
  load: ${axis:load}
measures:
  waiting:
    cdf: [0]
    moment: [2]
