# @package _global_
# Addie and Zukerman, §5.1. The rows with erlang_order 3 are the queue of their Figure 1.
description: The one-term tail of M/Ek/1 beside the exact one
grid:
  load: [0.3, 0.6, 0.9]
  erlang_order: [1, 3, 20]
  solver: [auto, dominant_root]
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.Poisson
    rate: ${axis:load}
  service:
    _target_: solvers.Erlang
    order: ${axis:erlang_order}
    mean: 1
method: ${axis:solver}
measures:
  waiting:
    ccdf: [0, 1, 2, 5, 10]
    iccdf: [0.1, 0.01, 1e-9]
    decay_rate: true
    tail_weight: true
