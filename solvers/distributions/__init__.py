"""The laws that go into a model.

`a + b` and the check of an argument are defined with `Distribution`, but return its subclasses. They are joined to
those here, above all of them, so that no module imports one that imports it.
"""

from solvers.core.law import Law
from solvers.distributions import distribution, scipy_laws, sums

Law._added = distribution.law_of_sum
distribution.Constructors.sum = sums.added
distribution.Constructors.foreign = scipy_laws.from_scipy
