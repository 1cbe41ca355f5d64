# @package _global_
# Every mix has a mean service time of 1, so that the mixes can be compared at one load.
description: How load, the mix of types, the Erlang order and correlation together set the delay
grid:
  load: ${linspace:0.1,0.9,17}
  mix:
    one_type:
      shares: [1]
      service:
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 1}
    two_types:
      shares: [0.8, 0.2]
      service:
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 0.5}
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 3}
    three_types:
      shares: [0.6, 0.3, 0.1]
      service:
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 0.25}
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 1}
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 5.5}
    four_types:
      shares: [0.5, 0.3, 0.15, 0.05]
      service:
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 0.1}
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 0.5}
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 2}
        - {_target_: solvers.Erlang, order: "${axis:erlang_order}", mean: 10}
  erlang_order: [1, 2, 4, 8, 16]
  correlation: [0, 0.3, 0.5, 0.7, 0.9, 0.99]  # the factor by which the intervals' autocorrelation falls at each lag
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.with_types
    arrivals:
      _target_: solvers.correlated_arrivals
      mean: 1
      scv: 4
      decay: ${axis:correlation}
    shares: ${axis:mix.shares}
    persistence: 0.5
  service: ${axis:mix.service}
  load: ${axis:load}
measures:
  by_type: true
  waiting:
    ccdf: [0, 50]
    decay_rate: true
    tail_weight: true
