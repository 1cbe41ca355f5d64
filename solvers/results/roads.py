"""The costly things that all the laws of one workload share, each built when it is first needed."""

from functools import cached_property

from solvers.errors import UnsupportedError
from solvers.results.lattice import Lattice, lattice_of
from solvers.results.workload import Workload
from solvers.results.workload_phases import WorkloadPhases
from solvers.results.workload_pole import Pole, dominant_pole
from solvers.results.workload_transform import WorkloadTransform


class Roads:
    def __init__(self, workload: Workload) -> None:
        self.workload = workload

    @cached_property
    def pole(self) -> Pole:
        return dominant_pole(self.workload)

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
