"""The costly things that all the laws of one workload share, each built when it is first needed."""

from solvers.core.lazy import cached_property
from solvers.distributions.atoms import Atoms
from solvers.distributions.totals import atoms_of
from solvers.errors import ConvergenceError, UnsupportedError
from solvers.linalg.dense import Array
from solvers.methods.workload.tail.exponentials import Modes, modes_of
from solvers.methods.workload.tail.lattice import Lattice, lattice_of
from solvers.methods.workload.tail.phases import DENSE_ORDER, WorkloadPhases
from solvers.methods.workload.tail.pole import Pole, dominant_pole, residue
from solvers.methods.workload.tail.ripples import Ripples
from solvers.methods.workload.tail.small_form import SmallForm, small_form_of
from solvers.methods.workload.tail.squares import Squares, squares_of
from solvers.methods.workload.tail.transform import WorkloadTransform
from solvers.methods.workload.workload import Workload

# A tail of less weight than this is set by states so rare that X's smallest entries matter.
_FAINT_WEIGHT = 1e-10
# X is then refined until the weight moves by less than this, well within the tails' six digits.
_STEADY_WEIGHT, _MOST_REFINEMENTS = 3e-8, 40


class WorkloadCache:
    """`solved` is the workload as it serves for moments.

    A method that finds the workload in another way overrides `pole` and `transform`; and sets `small_form` and
    `lattice` to None, and lets `phases` raise `UnsupportedError`, if it has no X.
    """

    def __init__(self, workload: Workload) -> None:
        self.solved = workload

    @cached_property
    def workload(self) -> Workload:
        """The workload for tails. If its rarest states decide them, the smallest entries of X matter too."""
        solved = self.solved
        if solved.well_scaled or solved.signed:
            return solved
        rate, weights, *_ = self._first_pole
        if weights is None or weights @ solved.u > _FAINT_WEIGHT:
            return solved
        for _ in range(_MOST_REFINEMENTS):
            solved, before = solved.refined(), weights @ solved.u
            weights = residue(solved, rate, use_row_sums=False)
            if weights is None:
                break
            if abs(weights @ solved.u / before - 1) < _STEADY_WEIGHT:
                return solved
        raise ConvergenceError("The states that decide this tail are too rare for it to be certified.")

    @cached_property
    def _first_pole(self) -> Pole:
        return dominant_pole(self.solved)

    @cached_property
    def pole(self) -> Pole:
        return self._first_pole if self.workload is self.solved else dominant_pole(self.workload)

    @cached_property
    def atoms(self) -> list[Atoms]:
        """Those of each job's work."""
        return [atoms_of(work) for _, work in self.solved.jobs]

    @cached_property
    def density_at_zero(self) -> Array:
        """By state. The workload leaves 0 as often as it comes back."""
        workload = self.workload
        empty = (
            atoms.at_zero() * (workload.idle @ D)
            for (D, _), atoms in zip(workload.jobs, self.atoms, strict=True)
        )
        return -sum(empty, workload.idle @ workload.D0)

    @cached_property
    def transform(self) -> WorkloadTransform:
        return WorkloadTransform(self.workload, self.pole, self.atoms)

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples(self.workload, self.transform, self.pole.rate, self.atoms)

    @cached_property
    def small_form(self) -> SmallForm | None:
        return small_form_of(self.solved)

    @cached_property
    def squares(self) -> Squares | None:
        return squares_of(self.small_form, self.solved.u) if self.small_form else None

    @cached_property
    def modes(self) -> Modes | None:
        return modes_of(self.small_form) if self.small_form else None

    @cached_property
    def phases(self) -> WorkloadPhases:
        return WorkloadPhases(self.workload)

    @cached_property
    def few_phases(self) -> bool:
        """Whether the matrix-exponential form exists, and is so small that it beats a long series."""
        try:
            return self.phases.order <= DENSE_ORDER
        except UnsupportedError:
            return False

    @cached_property
    def lattice(self) -> Lattice | None:
        return None if self.solved.signed else lattice_of(self.workload, self.pole.rate, self.atoms)
