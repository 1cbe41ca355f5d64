# @package _global_
# The comparison of Addie and Zukerman's Table 2. The paper does not give its parameters: these are our own.
description: Packets that share a link with calls, exactly and by the one-term tail
time_unit: s
grid:
  packet_rate: [40, 60, 80, 100, 120]
  solver: [qbd, dominant_root]
model:
  _target_: solvers.catalog.hybrid_switch
  packet_rate: ${axis:packet_rate}
  slots: 10
  circuits_per_slot: 4
  call_rate: 0.125
  mean_call: 180
  packet_bits: 8000
method: ${axis:solver}
measures:
  queue_length:
    iccdf: [0.01, 0.001, 1e-9]
    decay_rate: true
    tail_weight: true
