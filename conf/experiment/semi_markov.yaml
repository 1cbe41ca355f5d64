# @package _global_
# Van Houdt (2012), §5 and Figure 2. The figure is conditional on a busy server; these lengths are not.
description: A semi-Markov queue with spells of high load, beside the GI/PH/1 queue that ignores them
grid:
  r: [100, 1000]  # the length of the spells grows in proportion
  queue:
    semi_markov: {correlated: true}
    gi_ph_1: {correlated: false}
model:
  _target_: solvers.catalog.two_regimes
  r: ${axis:r}
  correlated: ${axis:queue.correlated}
measures:
  by_type: true
  queue_length:
    pmf: ${range:0,101,1}
    ccdf: [49]
    decay_rate: true
