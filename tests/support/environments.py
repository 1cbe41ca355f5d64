"""Large environments of independent sources, whose dominant root follows from that of one source."""

import numpy as np
from scipy import optimize, sparse

import solvers as sv


def source_group(count, on=1.0, off=0.5):
    """The generator of the number of on-off sources that are on; a source turns off at `on`, and on at `off`."""
    active = np.arange(count + 1.0)
    down, up = active * on, active[::-1] * off
    return sparse.diags_array([down[1:], -down - up, up[:-1]], offsets=[-1, 0, 1])


def grouped_sources(groups, count, load):
    """`groups` groups of `count` sources, each sending at rate 10 when on: (count + 1)^groups states."""
    generator, active = source_group(count), np.arange(count + 1.0)
    for _ in range(groups - 1):
        generator = sparse.kronsum(generator, source_group(count))
        active = np.add.outer(np.arange(count + 1.0), active).ravel()
    return sv.EnvironmentQueue(generator, 10 * active, 10 * groups * count / 3 / load)


def grouped_root(load):
    """The queue length's decay rate in `grouped_sources`: where a source's effective bandwidth meets its share."""

    def excess(w):
        # The Perron root of [[-1/2, 1/2], [1, gain - 1]], in a form that subtracts nothing for a small gain.
        gain = 10 * np.expm1(w)
        half = (1.5 - gain) / 2
        root = np.sqrt(half**2 + gain / 2)
        return (gain / 2 / (root + half) if half > 0 else root - half) / w + 10 / 3 / load * np.expm1(-w) / w

    return optimize.brentq(excess, 1e-12, 50, xtol=1e-300, rtol=1e-15)
