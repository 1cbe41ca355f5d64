"""The ordered Schur form: Table 1 of Akar and Sohraby (2009).

With Qᵀ T_F Q block triangular and the closed right half-plane first, their condition (69), that the state has
no part in that subspace, reads Ψ Q++ = Q-+. Their normalisation (71) then needs no further solve.
"""

import scipy.linalg

from solvers.core.outcome import Outcome
from solvers.linalg.riccati import shifted_coupling
from solvers.methods.age.first_return import certified
from solvers.methods.age.form import UpDown


def schur(blocks: UpDown) -> Outcome:
    """Find Ψ from an ordered Schur form. Use it for matrix-exponential laws that are not phase-type.

    It needs rational intervals and service. With n phases of both in all it costs about 25 n³ operations at any
    load, and a few Sylvester equations more if the model is stiff. The source is Akar and Sohraby (2009).
    """
    TF, null, scale = blocks.riccati.coupling()
    _, Q, unstable = scipy.linalg.schur(shifted_coupling(TF, null), sort="rhp", check_finite=False)
    return certified(blocks, blocks.riccati.from_subspace(Q[:, :unstable], scale), iterations=0)
