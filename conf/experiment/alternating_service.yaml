# @package _global_
# Akar and Sohraby (2009), Example 2 and Table 4. `constant` is exact, where the paper had to simulate.
description: Services that alternate between 0.5 and 1.5, exactly and by two Padé stand-ins
grid:
  load: [0.4, 0.6, 0.9, 0.99]
  service:
    constant:
      - {_target_: solvers.Deterministic, value: 0.5}
      - {_target_: solvers.Deterministic, value: 1.5}
    pade_2:
      - {_target_: solvers.pade_deterministic, value: 0.5, order: 2}
      - {_target_: solvers.pade_deterministic, value: 1.5, order: 2}
    pade_5:
      - {_target_: solvers.pade_deterministic, value: 0.5, order: 5}
      - {_target_: solvers.pade_deterministic, value: 1.5, order: 5}
model:
  _target_: solvers.Queue
  arrivals: {_target_: solvers.two_moment, mean: 1, scv: 16}
  service:
    _target_: solvers.SemiMarkov
    transitions: [[0, 1], [1, 0]]
    holding: ${axis:service}
  load: ${axis:load}
measures:
  waiting:
    cdf: [0]
    moment: [2]
