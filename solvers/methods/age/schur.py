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
    TF, null, scale = blocks.riccati.coupling()
    _, Q, unstable = scipy.linalg.schur(shifted_coupling(TF, null), sort="rhp", check_finite=False)
    return certified(blocks, blocks.riccati.from_subspace(Q[:, :unstable], scale), iterations=0)
