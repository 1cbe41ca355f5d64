"""The tolerances that several packages share. All are relative, so that the unit of time changes nothing."""

# Sums of numbers that were typed to six digits pass, and are then made exact.
TYPED = 2e-5
# Two times this close are one, reached by different roundings: 3 · 0.1 is 0.3. A time is on an atom, and so has
# passed it, if it is within this of it. It leaves room for the rounding of a sum of hundreds of terms.
SAME_TIME = 1e-13
# Two probabilities or rates this close are one: some hundred roundings, as in a row's sum or a cumulated mass.
SAME_VALUE = 1e-13
# A term this much smaller than a sum does not change it in double precision.
NEGLIGIBLE = 1e-17
# Below this a product with an ordinary probability is subnormal, and loses digits. It is the one absolute bound.
UNDERFLOW = 1e-290
