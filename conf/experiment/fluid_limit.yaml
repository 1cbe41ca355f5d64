# @package _global_
# Twenty of voice_mux's sources, on a link of ten times the peak rate of one. A talk spurt keeps its bits, and is cut
# into more and more packets. The fluid model has no packets, so its rows are all alike: it is their limit.
description: The wait at a packet multiplexer beside that of its fluid model, as the packets get smaller
time_unit: s
grid:
  packets_per_spurt: [5.5, 22, 88, 352, 1408, 5632]
  traffic:
    packets:
      _target_: solvers.Queue
      arrivals:
        _target_: solvers.on_off_sources
        count: 20
        mean_on: 0.353
        mean_off: 0.650
        burst: ${axis:packets_per_spurt}
      service:
        _target_: solvers.Deterministic
        value:
          _target_: operator.truediv
          _args_: [0.0353, "${axis:packets_per_spurt}"]  # the link sends a mean spurt in 0.0353 s
    fluid:
      _target_: solvers.catalog.on_off_fluid
      count: 20
      mean_on: 0.353
      mean_off: 0.650
      peak: 1
      capacity: 10
model: ${axis:traffic}
measures:
  waiting:
    ccdf: [0.001, 0.01, 0.05, 0.1, 0.2, 0.5]
    iccdf: [1e-3, 1e-6]
    decay_rate: true
