# @package _global_
# The queue of voice_mux. At erlang_order 20, `cpu_seconds` of qbd and schur are the timing columns of
# Akar and Sohraby's Table 5. In xarray, select a method with .sel({"method": "schur"}).
description: The CPU time of four exact methods as the voice multiplexer grows
time_unit: s
grid:
  sources: [8, 12, 16, 20, 24, 26, 28]
  erlang_order: [2, 5, 10, 20]
  method: [schur, qbd, fluid, reduced]
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.on_off_sources
    count: ${axis:sources}
    mean_on: 0.353
    mean_off: 0.650
    burst: 22
  service:
    _target_: solvers.Erlang
    order: ${axis:erlang_order}
    mean: 0.0016045454545454546
method: ${axis:method}
measures:
  waiting:
    cdf: [0]
    moment: [2]
