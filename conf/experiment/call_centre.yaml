# @package _global_
# Calls last 3 minutes. A caller who hangs up counts as not answered.
description: The fewest agents who answer 80% of calls within 20 s, by Erlang C, with hang-ups, and with bursts
time_unit: s
grid:
  calls_per_hour: [50, 100, 200, 500, 1000, 2000]
  callers:
    patient: null
    impatient: {_target_: solvers.Exponential, mean: 120}
  traffic:
    poisson: {scv: 1, decay: 0}
    bursty: {scv: 3, decay: 0.9}
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.correlated_arrivals
    mean: {_target_: operator.truediv, _args_: [3600, "${axis:calls_per_hour}"]}
    scv: ${axis:traffic.scv}
    decay: ${axis:traffic.decay}
  service: {_target_: solvers.Exponential, mean: 180}
  servers: ${axis:agents}
  patience: ${axis:callers}
search:
  name: agents
  find: smallest
  low: 1
  high: 500
  delay: 20
  probability: 0.2
measures:
  abandonment: true
  served_within: [20]
  waiting: true
