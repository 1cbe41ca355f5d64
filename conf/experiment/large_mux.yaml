# @package _global_
# The sources are those of voice_mux. The link is as fast as it must be to have the load that is sought.
description: The highest load at which a link keeps P(W > delay) under 1e-6, for 10 to 10,000 voice sources
time_unit: s
grid:
  sources: [10, 30, 100, 300, 1000, 3000, 10000]
  delay: [0.005, 0.02]
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.on_off_sources
    count: ${axis:sources}
    mean_on: 0.353
    mean_off: 0.650
    burst: 22
  service:
    _target_: solvers.Deterministic
    value:
      _target_: operator.truediv
      _args_:
        - ${axis:carried_load}
        - {_target_: operator.mul, _args_: ["${axis:sources}", 21.934197407776672]}  # 22 packets every 1.003 s
search:
  name: carried_load
  low: 0.1
  high: 1.0
  delay: ${axis:delay}
  probability: 1e-6
measures:
  waiting: true
