"""Where a decreasing function crosses zero.

`crossing` is Chandrupatla's method (Advances in Engineering Software 28, 1997). Unlike SciPy's root finders
it takes infinite values, jumps and flat stretches, and gives the leftmost point of a stretch of zeros.
"""

import math
from collections.abc import Callable

Point = tuple[float, float]
# From a good start the secant method doubles its digits every two steps, so it needs no more than these.
_MOST_SECANTS = 8
# A step below the first share of x is of the size of f's noise, and the next may be longer by the second factor.
_TINY, _LONGER = 1e-12, 4
# Interpolation closes a bracket within so many steps, unless f is noise there. Then the bracket is halved.
_PATIENCE = 12


def crossing(f: Callable[[float], float], low: Point, high: Point, tolerance: float) -> float:
    """The least x with f(x) ≤ 0, to a relative tolerance. `low` and `high` are (x, f(x)) on either side."""
    (a, fa), (b, fb) = low, high
    t = fa / (fa - fb) if math.isfinite(fa - fb) else 0.5
    halved, waited = abs(b - a) / 2, 0
    while True:
        width, least = abs(b - a), tolerance * max(abs(a), abs(b))
        if width <= 2 * least or (a + b) / 2 in (a, b):
            return a if fa <= 0 else b
        halved, waited = (width / 2, 0) if width <= halved else (halved, waited + 1)
        t = 0.5 if waited > _PATIENCE else t
        # A step that rounding would swallow is lengthened, so that it may pass the root and close the bracket.
        near, far = max(least, math.ulp(a)) / width, max(least, math.ulp(b)) / width
        x = a + min(max(t, near), 1 - far) * (b - a)
        if not (a < x < b or b < x < a):
            x = (a + b) / 2
        fx = f(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        # Where a tiny step has met only noise in f, the root is still near: halving would start from the far end.
        t = min(0.5, _LONGER * abs((a - c) / (b - a))) if abs(a - c) < _TINY * abs(a) else 0.5
        if math.isfinite(fa + fb + fc) and fa != fc:
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            if phi * phi < xi and (1 - phi) * (1 - phi) < 1 - xi:
                t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)


def secant(f: Callable[[float], float], x: float, slope: float, tolerance: float) -> float | None:
    """The positive zero of a smooth function, from a start near it and a guess of the slope there.

    It takes a third of the evaluations of `crossing`, and gives None as soon as a step fails to make progress.
    """
    fx = f(x)
    for taken in range(_MOST_SECANTS):
        step = -fx / slope
        # A slope that was measured is good to several digits by now, and the step's error is smaller by as many.
        if abs(step) <= tolerance * x * (1e3 if taken else 1):
            return x + step
        if not 0 < x + step < 4 * x:
            break
        x, last, fx = x + step, fx, f(x + step)
        if not abs(fx) < abs(last):
            break
        slope = (fx - last) / step
    return None
