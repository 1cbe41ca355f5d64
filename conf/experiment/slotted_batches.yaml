# @package _global_
# Van Houdt and Blondia (2004), §6.1. The sojourn's pmf by type is the paper's Figure 1.
description: Three correlated sources in discrete time, whose customers may arrive in one slot
time_unit: slot
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.slotted_sources
    transitions:
      - [0.999, 0.001, 0]
      - [0, 0.999, 0.001]
      - [0.001, 0, 0.999]
    probabilities:  # a row for each state, a column for each source
      - [0.2, 0, 0.01]
      - [0.01, 0.03571428571428571, 0.01]  # 1/28
      - [0, 0.01, 0.05]
  service:
    - {_target_: solvers.Deterministic, value: 2}
    - _target_: solvers.DiscretePhaseType  # geometric stages with means 2, 3 and 2
      initial: [1, 0, 0]
      transitions:
        - [0.5, 0.5, 0]
        - [0, 0.6666666666666666, 0.3333333333333333]
        - [0, 0, 0.5]
    - {_target_: solvers.Geometric, mean: 5}
measures:
  by_type: true
  waiting:
    cdf: [0]
  sojourn:
    pmf: ${range:1,61,1}
