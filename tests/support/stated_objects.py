"""Valid arguments, by their public names, for each continuous-time law, process and model."""

import solvers as sv

_E = sv.Exponential(mean=1)
_D0, _D1 = [[-3.0, 1.0], [0.5, -1.0]], [[1.5, 0.5], [0.2, 0.3]]
_HALF = [[0.75, 0.25], [0.1, 0.15]]
_TURNS = {"transitions": [[0.5, 0.5], [1.0, 0.0]], "holding": [_E, sv.Uniform(low=1, high=3)]}

ARGUMENTS = {
    sv.Exponential: {"mean": 2},
    sv.Erlang: {"order": 3, "mean": 2},
    sv.Hyperexponential: {"probabilities": [0.5, 0.5], "rates": [1.0, 2.0]},
    sv.PhaseType: {"initial": [1.0, 0.0], "generator": _D0},
    sv.MatrixExponential: {"v": [0.5], "T": [[-2.0]], "h": [2.0], "d": 0.5},
    sv.Deterministic: {"value": 2},
    sv.Uniform: {"low": 1, "high": 2},
    sv.Gamma: {"shape": 0.5, "mean": 2},
    sv.Mixture: {"weights": [0.5, 0.5], "laws": [_E, sv.Deterministic(value=1)]},
    sv.LogNormal: {"mean": 2, "scv": 3},
    sv.Weibull: {"shape": 1.5, "mean": 2},
    sv.Pareto: {"shape": 2.5, "mean": 2},
    sv.Empirical: {"samples": [0.5, 1.0, 4.0]},
    sv.pade_deterministic: {"value": 2, "order": 3},
    sv.two_moment: {"mean": 2, "scv": 0.3},
    sv.Poisson: {"rate": 2},
    sv.BatchPoisson: {"rate": 2, "sizes": [0.5, 0.5]},
    sv.BMAP: {"D0": _D0, "batches": [_HALF, _HALF]},
    sv.MAP: {"D0": _D0, "D1": _D1},
    sv.RAP: {"D0": _D0, "D1": _D1},
    sv.MarkedMAP: {"D0": _D0, "marks": {(0,): _HALF, (1, 0): _HALF}},
    sv.MarkovRenewal: {"V": [[0.5]], "T": [[-1.0]], "H": [[1.0]], "D": [[0.5]]},
    sv.SemiMarkov: {**_TURNS, "types": [0, 1]},
    sv.on_off_sources: {"count": 2, "mean_on": 1, "mean_off": 2, "burst": 3},
    sv.correlated_arrivals: {"mean": 1, "scv": 2, "decay": 0.5},
    sv.with_types: {"arrivals": sv.Poisson(rate=1), "shares": [0.5, 0.5], "persistence": 0.5},
    sv.superpose: {"streams": [sv.Poisson(rate=1), sv.Erlang(order=2, mean=1)]},
    sv.Queue: {"arrivals": sv.MAP(_D0, _D1), "service": _E, "servers": 1, "load": 0.5},
    sv.SemiMarkovQueue: {
        "service": _D0,
        "arrivals": sv.SemiMarkov(**_TURNS).stretched(2),
        "types": [0, 1],
        "discrete": False,
    },
}
