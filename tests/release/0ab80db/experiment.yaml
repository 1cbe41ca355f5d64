# @package _global_
description: The highest rate of two types of customer that meets a delay target
time_unit: s
grid:
  service: [0.5, 1]
  solver: [auto, simulation]
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.with_types
    arrivals: {_target_: solvers.Poisson, rate: "${axis:rate}"}
    shares: [0.25, 0.75]
  service: {_target_: solvers.Exponential, mean: "${axis:service}"}
method: ${axis:solver}
search: {name: rate, low: 0.2, high: 10.0, delay: 4, probability: 0.1}
measures:
  by_type: true
  waiting: {ccdf: [0, 1], iccdf: [0.01]}
  queue_length: true
