# @package _global_
# Akar and Sohraby (2009), Example 3. The rows with erlang_order 20 are the paper's Table 5.
description: Voice sources with silence detection on one link
time_unit: s
grid:
  sources: [8, 12, 16, 20, 24, 26, 28]
  erlang_order: [1, 5, 20, 100]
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
    mean: 0.0016045454545454546  # 0.353 / (22 x 10): the link is ten times a source's peak rate
method: auto
measures:
  waiting:
    cdf: [0]
    moment: [2]
    iccdf: [1e-6]
