# @package _global_
# The sources are those of voice_mux: 32 kbit/s while they talk, in packets of 513 bits.
description: The most voice sources that keep P(W > delay) under 1e-6, beside what a Poisson model admits
time_unit: s
grid:
  link_kbps: [256, 512, 1024, 2048]
  delay: [0.02, 0.05, 0.2]
  traffic:
    voice:
      _target_: solvers.on_off_sources
      count: ${axis:sources}
      mean_on: 0.353
      mean_off: 0.650
      burst: 22
    poisson:
      _target_: solvers.Poisson
      rate:
        _target_: operator.mul
        _args_: ["${axis:sources}", 21.934197407776672]  # 22 packets every 1.003 s
model:
  _target_: solvers.Queue
  arrivals: ${axis:traffic}
  service:
    _target_: solvers.Erlang
    order: 20
    mean:
      _target_: operator.truediv
      _args_: [0.5134545454545455, "${axis:link_kbps}"]  # kbit a packet
search:
  name: sources
  low: 1
  high: 1000
  delay: ${axis:delay}
  probability: 1e-6
