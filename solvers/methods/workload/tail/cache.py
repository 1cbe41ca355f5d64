"""The costly things that all the laws of one workload share, each built when it is first needed."""

from functools import cached_property

from solvers.errors import ConvergenceError, UnsupportedError
from solvers.methods.workload.tail.lattice import Lattice, lattice_of
from solvers.methods.workload.tail.phases import WorkloadPhases
from solvers.methods.workload.tail.pole import Pole, dominant_pole, residue
from solvers.methods.workload.tail.transform import WorkloadTransform
from solvers.methods.workload.workload import Workload


class WorkloadCache:
    def __init__(self, workload: Workload) -> None:
        self.solved = workload

    @cached_property
    def workload(self) -> Workload:
        """The workload for tails. If its rarest states decide them, the smallest entries of X matter too."""
        solved = self.solved
        if solved.well_scaled or solved.signed:
            return solved
        rate, weights, *_ = self._first_pole
        if weights is None or weights @ solved.u > 1e-10:
            return solved
        for _ in range(40):
            solved, before = solved.refined(), weights @ solved.u
            weights = residue(solved, rate, use_row_sums=False)
            if weights is None:
                break
            if abs(weights @ solved.u / before - 1) < 3e-8:
                return solved
        raise ConvergenceError("The states that decide this tail are too rare for it to be certified.")

    @cached_property
    def _first_pole(self) -> Pole:
        return dominant_pole(self.solved)

    @cached_property
    def pole(self) -> Pole:
        return self._first_pole if self.workload is self.solved else dominant_pole(self.workload)

    @cached_property
    def transform(self) -> WorkloadTransform:
        return WorkloadTransform(self.workload, self.pole)

    @cached_property
    def phases(self) -> WorkloadPhases:
        return WorkloadPhases(self.workload)

    @cached_property
    def few_phases(self) -> bool:
        """Whether the matrix-exponential form exists, and is so small that it beats a thorough inversion."""
        try:
            return self.phases.order <= 200
        except UnsupportedError:
            return False

    @cached_property
    def lattice(self) -> Lattice | None:
        return None if self.workload.signed else lattice_of(self.workload, self.pole.rate)
