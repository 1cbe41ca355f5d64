# @package _global_
# Eight of voice_mux's sources. The usual stand-in for the loss with n places is the chance that a packet finds more
# than n others in the queue with no limit: that is seen_on_arrival's ccdf(n) in the rows whose buffer is inf.
description: The loss of a voice multiplexer against its buffer, beside Poisson's and the unlimited queue's tail
time_unit: s
grid:
  buffer: [10, 20, 50, 100, 200, 500, .inf]
  traffic:
    voice: {_target_: solvers.on_off_sources, count: 8, mean_on: 0.353, mean_off: 0.650, burst: 22}
    poisson: {_target_: solvers.Poisson, rate: 175.47357926221338}  # 8 x 22 packets every 1.003 s
model:
  _target_: solvers.Queue
  arrivals: ${axis:traffic}
  service: {_target_: solvers.Erlang, order: 3, mean: 0.004559090909090909}  # a load of 0.8
  buffer: ${axis:buffer}
measures:
  loss: true
  waiting: true
  seen_on_arrival:
    ccdf: [10, 20, 50, 100, 200, 500]
