# @package _global_
# Van Houdt (2012), §5 and Figure 1. The figure is conditional on a busy server; these lengths are not.
description: Three types whose mix follows the arrival rate, beside the same types drawn independently
grid:
  types:
    correlated:
      _target_: solvers.MarkedMAP
      D0: &D0
        - [-0.208, 0.008]
        - [0.008571428571428572, -0.15142857142857144]  # 6/700 and -106/700
      marks:
        - [[0.1, 0], [0, 0]]
        - [[0.1, 0], [0, 0.07142857142857142]]  # 1/14
        - [[0, 0], [0, 0.07142857142857142]]
    independent:
      _target_: solvers.with_types
      arrivals:
        _target_: solvers.MAP
        D0: *D0
        D1: [[0.2, 0], [0, 0.14285714285714285]]
      shares: [0.3, 0.5, 0.2]
model:
  _target_: solvers.Queue
  arrivals: ${axis:types}
  service:
    - {_target_: solvers.Erlang, order: 2, mean: 2}
    - _target_: solvers.PhaseType  # exponential stages with means 2, 3 and 2
      initial: [1, 0, 0]
      generator:
        - [-0.5, 0.5, 0]
        - [0, -0.3333333333333333, 0.3333333333333333]
        - [0, 0, -0.5]
    - {_target_: solvers.Exponential, mean: 5}
measures:
  by_type: true
  queue_length:
    pmf: ${range:0,61,1}
    moment: [2]
  sojourn:
    iccdf: [1e-6]
