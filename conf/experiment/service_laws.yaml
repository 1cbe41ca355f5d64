# @package _global_
# Every law has mean 1 and variance 4. By the Pollaczek-Khinchine formula the mean waits are then equal, so all
# that differs is owed to the shape.
description: What the shape of the service does to the tail of the wait, at equal mean and variance
grid:
  load: [0.5, 0.7, 0.8, 0.9]
  law:
    two_constants:
      _target_: solvers.Mixture
      weights: [0.9411764705882353, 0.058823529411764705]  # 16/17 and 1/17
      laws:
        - {_target_: solvers.Deterministic, value: 0.5}
        - {_target_: solvers.Deterministic, value: 9}
    gamma: {_target_: solvers.Gamma, shape: 0.25, mean: 1}
    hyperexponential: {_target_: solvers.two_moment, mean: 1, scv: 4}
    weibull: {_target_: solvers.Weibull, shape: 0.542692561286453, mean: 1}  # Γ(1 + 2/shape) = 5 Γ(1 + 1/shape)²
    lognormal: {_target_: solvers.LogNormal, mean: 1, scv: 4}
    pareto: {_target_: solvers.Pareto, shape: 2.118033988749895, mean: 1}  # shape (shape - 2) = 1/4
model:
  _target_: solvers.Queue
  arrivals:
    _target_: solvers.Poisson
    rate: ${axis:load}
  service: ${axis:law}
measures:
  waiting:
    ccdf: [1, 10, 100]
    iccdf: [0.5, 0.1, 0.01, 1e-4, 1e-6]
