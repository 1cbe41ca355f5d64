# @package _global_
# Akar and Sohraby (2009), Table 3, with `reduced` beside the paper's two methods. Read `cpu_seconds`.
description: The CPU time of three methods on batches with Erlang-500 service
grid:
  load: [0.9, 0.99, 0.999]
  method: [householder, schur, reduced]
model:
  _target_: solvers.Queue
  arrivals: {_target_: solvers.BatchPoisson, rate: 1, sizes: [0.25, 0.5, 0.25]}
  service: {_target_: solvers.Erlang, order: 500, mean: 5}
  load: ${axis:load}
method: ${axis:method}
measures:
  waiting:
    cdf: [0]
